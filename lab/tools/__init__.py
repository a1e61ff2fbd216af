"""The commands that study a case or a data file."""
