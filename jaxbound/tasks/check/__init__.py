"""`check`: the whole verdict on another solver's answer."""
