"""Decisions that are all or nothing: which units run, and which blocks are accepted."""
