"""Limits on input. They lie far above real use, and turn a slip into a quick refusal."""

__all__ = [
    "MAX_COPIES",
    "MAX_FILE_BYTES",
    "MAX_NESTING",
    "MAX_NODES",
    "MAX_NUMBERS",
    "MAX_PAST_DAYS",
    "MAX_PERIODS",
    "MAX_THREADS",
    "MAX_VALUE",
]

MAX_FILE_BYTES = 256 << 20
MAX_NODES = 50_000
MAX_PERIODS = 1_440  # in a day
MAX_COPIES = 100_000
MAX_NUMBERS = 500_000_000  # in the observations of all copies
MAX_NESTING = 20
MAX_VALUE = 1e12
MAX_THREADS = 1024
MAX_PAST_DAYS = 366
