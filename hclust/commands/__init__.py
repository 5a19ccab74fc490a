"""A module for each command: read, run, write. Each is handed a `Backend` and its options."""
