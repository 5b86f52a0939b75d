"""`Monitor` and `Recording`: proved bounds for a loop that the user owns, and replays of recorded duals."""
