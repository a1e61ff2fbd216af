"""Actions to try when looking for a good one: spread over the whole space, or near the best."""

import numpy as np

from ...core.arrays import Array
from .seats import Seats

RADIUS_RANGE = 4.0  # moves are from a quarter of the radius to four times it


def spread_of_offers(seats: Seats, count: int, rng: np.random.Generator) -> Array:
    """(about `count`, action): offers of every level and shape, alike for all units and periods.

    The first is truthful, and the second asks the most.
    """
    roles, direction = seats.offers.roles, seats.offers.directions
    top = np.array([kind.along > 0 for kind in seats.offers.types])
    lines = max(count // 6, 1)
    # Most gains lie in asking more, so most levels do.
    levels = (np.arange(lines) + rng.random((3, lines)))[..., None] / lines * 1.25 - 0.25
    even, flat, steep = levels * direction
    flat, steep = np.where(top, -1, flat), np.where(top, steep, 0)
    if seats.keeping.any():  # a store gains by moving its prices either way
        even = 2 * (levels[0] + 0.25) / 1.25 * np.abs(direction) - np.abs(direction)
    # Best replies often put some numbers at an end of their range, or leave them truthful.
    shape = (max(count - 3 * lines - 3, 0), len(roles))
    mixed = np.where(
        rng.random(shape) < 0.4, rng.choice([-1, 0, 1], shape), rng.uniform(-1, 1, shape)
    )
    offers = np.vstack([0 * direction, direction, 0 * direction - 1, even, flat, steep, mixed])
    return np.tile(offers, seats.offers.truthful[0].size // len(roles))


def random_moves(
    seats: Seats, shape: tuple[int, ...], radius: Array | float, rng: np.random.Generator
) -> Array:
    """Changes to continuous actions, as `shape`: (..., agents, action).

    Each moves some roles: of all the agents' units and periods together, or of a few.
    `radius` broadcasts to the leading axes.
    """
    axes = (shape[-2], *seats.offers.truthful.shape[1:])
    count = int(np.prod(shape[:-2]))
    moves = rng.standard_normal((count, 1, 1, 1, axes[-1]))
    moves[::4] = moves[::4, ..., :1]
    for axis, length in enumerate(axes, 1):
        chosen = rng.random((count, length)) < rng.choice([0, 0.5, 1], (count, 1))
        chosen[np.arange(count), rng.integers(length, size=count)] = True
        moves = moves * np.expand_dims(chosen, [a for a in range(1, 5) if a != axis])
    size = radius * RADIUS_RANGE ** rng.uniform(-1, 1, shape[:-2])
    return moves.reshape(shape) * size[..., None, None]
