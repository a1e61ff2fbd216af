"""Readers and writers, with a file for each format."""
