"""The one loop under every command, with its plans, its budget and its incumbents."""
