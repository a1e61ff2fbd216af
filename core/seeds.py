"""Random generators from seeds."""

from collections.abc import Sequence

import numpy as np

from .errors import InputError, whole

__all__ = ["generators"]


def generators(seed: int | Sequence[int | None] | None, copies: int) -> list[np.random.Generator]:
    """A random generator for each copy of a market.

    Args:
        seed: With a number, copy i plays the same days as a single game with `seed + i`. A
            sequence has a seed for each copy. None takes fresh entropy from the system.
        copies: How many generators to make.

    Raises:
        InputError: If a seed is not a whole number from 0, or a sequence has the wrong length.
    """
    if isinstance(seed, Sequence | np.ndarray) and not isinstance(seed, str):
        if len(seed) != copies:
            raise InputError(f"There are {len(seed)} seeds for {copies} copies.")
        return [generators(one, 1)[0] for one in seed]
    first = None if seed is None else whole("The seed", seed, 0)
    return [np.random.default_rng(None if first is None else first + i) for i in range(copies)]
