"""What agents own, do and see."""
