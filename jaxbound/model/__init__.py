"""Linear programs and their block structure, as plain data."""
