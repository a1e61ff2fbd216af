"""A user's own reward: a function of profit."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError
from ..core.registry import load

__all__ = ["reward_function", "valued"]


def reward_function(reward: Any) -> Callable[[Any], Any] | None:
    """The function that the option `reward` gives or names, or None if it is not set."""
    if reward is None:
        return None
    function = load(reward) if isinstance(reward, str) and ":" in reward else reward
    if not callable(function):
        raise InputError(
            f'reward must be a function of profit, or "module:function", not {reward!r}.'
        )
    return function


def valued(function: Callable[[Any], Any], profit: Array, agents: Sequence[str]) -> Array:
    """(copies, agents): what `function` makes of the `profit` in money of these `agents`.

    Raises:
        InputError: If the result has another shape, or is not finite.
    """
    with np.errstate(all="ignore"):
        try:
            result = function(profit.copy())
        except (TypeError, ValueError):
            # One that is written for a single number, with `if` or `math`, fails on an array.
            result = [[function(one) for one in row] for row in profit.tolist()]
    try:
        values = np.asarray(result, float)
    except (TypeError, ValueError):
        raise InputError(f"The reward function must return numbers, not {result!r:.80}.") from None
    if values.shape != profit.shape:
        raise InputError(
            f"The reward function returned shape {values.shape}. It must keep that of the profit, "
            f"which is (copies, agents): {profit.shape}."
        )
    if not (good := np.isfinite(values)).all():
        copy, agent = np.argwhere(~good)[0]
        raise InputError(
            f"The reward function gave {values[copy, agent]} for {agents[agent]}, "
            f"whose profit was {profit[copy, agent]:,.2f}."
        )
    return values
