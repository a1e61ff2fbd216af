"""What a step looks like, in a picture or a record."""
