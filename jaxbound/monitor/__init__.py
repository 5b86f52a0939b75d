"""The public import path of the types that a direction strategy uses."""
