"""The only code that calls `highspy.Highs`. It solves minimisations, and nothing that it returns is trusted."""
