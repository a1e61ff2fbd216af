"""The offers that `spo_impact` considers: random ones at first, then those found by a search."""

from collections.abc import Callable

import numpy as np

from ...core.arrays import Array
from ...envs.spaces.scale import unstretch
from .crossing import Rules

# A mark-up is on the scale of an action, and an offer has one at each end of its curve.
MARKUPS = np.r_[0, np.linspace(0.05, 1, 11)]
# A curve never falls, so a high end of -1 makes it flat.
COARSE = np.array([(low, high) for high in (*MARKUPS, -1) for low in (*MARKUPS, -0.4, -1)])
REFINEMENTS = (0.08, 0.025)  # the sd of each later round's mark-ups, about the best so far
TRIALS_AT_CAP = 0.15  # only the cap shows at which loads a unit is indispensable
BATCH = 200  # offers valued at once, which bounds the memory


def trial_offers(
    rules: Rules, shape: tuple[int, int], roles: int, rng: np.random.Generator
) -> Array:
    """(*shape, roles) random actions, with mark-ups of every order of size."""
    if rules.choices is not None:
        return rules.choices[rng.integers(len(rules.choices), size=shape)]
    high = unstretch(10 ** rng.uniform(-2.3, 0.3, shape))
    ends = np.stack([high * np.minimum(2 * rng.random(shape), 1), high], axis=-1)
    return _actions(rules, np.where(rng.random((*shape, 1)) < TRIALS_AT_CAP, 1, ends), roles)


def candidate_offers(
    rules: Rules,
    value: Callable[[Array], Array],
    days: Array,
    roles: int,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """A coarse grid of offers, and more near the best for some typical days.

    Args:
        rules: Of the market.
        value: Maps (offers, roles) actions to (loads, offers) profits.
        days: (days, loads) the weight of each load on each of those days.
        roles: The number of prices in an offer.
        rng: Places the later offers.

    Returns:
        (offers, roles) actions with the truthful one first, and their (loads, offers) profits.
    """
    if (choices := rules.choices) is not None:
        batches = range(0, len(choices), BATCH)
        return choices, np.hstack([value(choices[i : i + BATCH]) for i in batches])
    ends, profits = COARSE, value(_actions(rules, COARSE, roles))
    for spread in REFINEMENTS:
        best = ends[(days @ profits).argmax(axis=1)]
        near = np.clip(best + spread * rng.standard_normal(best.shape), -1, 1)
        ends = np.vstack([ends, near])
        profits = np.hstack([profits, value(_actions(rules, near, roles))])
    return _actions(rules, ends, roles), profits


def _actions(rules: Rules, ends: Array, roles: int) -> Array:
    """(..., roles) actions, from (..., 2) mark-ups at no output and at full output."""
    if roles == 1 or (rules.acewem and rules.sign < 0):
        # The thesis ranks a DEC bid by its gap to the day-ahead offer, so only its level moves.
        ends = ends[..., [1, 1]]
    if roles == 1 or rules.real_time:
        # Keener real-time bids would cap each other, or trade with each other.
        ends = np.maximum(ends, 0)
    return rules.sign * ends @ np.linspace([1, 0], [0, 1], roles).T
