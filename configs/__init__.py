"""Data only: the built-in cases and experiment configs."""
