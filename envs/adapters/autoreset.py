"""Each library has its own idea of when a new episode begins."""

from ...core.errors import InputError
from .batch import BatchMarket


def require_autoreset(batch: BatchMarket, mode: str, library: str) -> None:
    """Raises `InputError` unless the `batch` has the autoreset `mode` that a `library` expects."""
    if (own := batch.metadata["autoreset_mode"].value) != mode:
        raise InputError(f"{library} needs autoreset_mode={mode!r}, not {own!r}.")
