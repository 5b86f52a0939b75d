"""The public import paths of the types that a schedule and a history use."""
