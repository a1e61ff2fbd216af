"""The least-cost dispatch behind every grid auction: its program and its two engines."""
