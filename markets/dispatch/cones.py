"""Constraints in cones, as the linear rows and separable costs that the exact finish takes.

The constraints are `s = b - A @ v` in a product of cones, with multipliers z. A linear row stays as
it is. A second-order cone becomes its tangent, with its curvature as a cost, so that each finish is
a Newton step. Any other cone is held by a spring at Clarabel's point, with Clarabel's multipliers.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...core.arrays import Array
from .circuits import scaled_rows

SPRING = 1.0  # per MWh, for each MW away from Clarabel's point
IDLE = 1e-7  # per MWh: a cone that moves no price by more does not bind


class Cones(NamedTuple):
    """The rows of a conic problem, in Clarabel's order.

    Attributes:
        zero: How many of the first rows are equations.
        linear: How many of the first are equations or inequalities.
        second_order: The size of each such cone, which come next. Other cones come last.
    """

    zero: int
    linear: int
    second_order: list[int]


class Tangent(NamedTuple):
    """Rows `mix @ A @ v + w` that stand for the cones near one point, with a spring's w on some.

    Attributes:
        mix: Sparse (rows, conic rows). The cones' multipliers are `-multipliers @ mix`.
        low, high: (rows,) limits.
        multipliers: (rows,) to start from, signed as a program's.
        stiffness: (rows,) that of the spring, whose w costs `multipliers·w + stiffness·w²/2`, or 0.
    """

    mix: Any
    low: Array
    high: Array
    multipliers: Array
    stiffness: Array


def tangent(cones: Cones, weights: Any, b: Array, s: Array, z: Array, hold_idle: bool) -> Tangent:
    """The rows that stand for the `cones` at the point `s`, where their multipliers are `z`.

    Args:
        cones: What each row is.
        weights: Sparse A.
        b: The constants.
        s, z: (conic rows,) each.
        hold_idle: Whether second-order cones that do not bind are held too, and not left out.
    """
    size = _largest(weights)
    # Each piece is its mix, whether each row is an equation, a multiplier, a stiffness and a shift.
    rows = np.arange(cones.linear)
    binds = (rows < cones.zero) | (np.abs(z[rows]) * size[rows] ** 2 > s[rows])
    pieces: list[tuple[Any, ...]] = [
        (sparse.eye_array(len(rows)), rows < cones.zero, -z[rows] * binds, 0.0, 0.0)
    ]
    start = cones.linear
    for count in cones.second_order:
        own = slice(start, start := start + count)
        scale, (level, *_) = max(size[own].max(), 1e-12), z[own]
        radius = np.linalg.norm(s[own][1:])
        if level * scale < IDLE and not hold_idle:
            pieces.append((sparse.csr_array((0, count)), True, 0.0, 0.0, 0.0))
        elif level * scale < IDLE or radius < 1e-5 * scale:
            pieces.append(_held(s[own], z[own], size[own]))
        else:
            pieces.append(_curved(s[own][1:] / radius, level, level / radius))
    pieces.append(_held(s[start:], z[start:], size[start:]))

    mix = sparse.block_diag([piece[0] for piece in pieces], "csr")
    equal, multipliers, stiffness, shift = (
        np.concatenate([np.broadcast_to(piece[i], piece[0].shape[0]) for piece in pieces])
        for i in range(1, 5)
    )
    # Rows are scaled to MW. One with no weights is a constant, which Clarabel has tested.
    size = _largest(mix @ weights)
    kept = np.flatnonzero(size > 1e-12 * abs(mix).sum(axis=1))
    size, high = size[kept], (mix @ b - shift)[kept] / size[kept]
    return Tangent(
        mix=scaled_rows(1 / size, mix[kept]),
        low=np.where(equal[kept], high, -np.inf),
        high=high,
        multipliers=multipliers[kept] * size,
        stiffness=stiffness[kept] * size**2,
    )


def _held(s: Array, z: Array, size: Array) -> tuple[Any, ...]:
    return sparse.eye_array(len(s)), True, -z, SPRING / np.maximum(size, 1e-12) ** 2, s


def _curved(normal: Array, level: float, curvature: float) -> tuple[Any, ...]:
    """For `norm(u) <= t`: the tangent `normal @ u <= t`, and springs on `u - normal·t`."""
    tip = sparse.csr_array(np.r_[1, -normal][:, None])
    mix = sparse.hstack([tip, sparse.vstack([-normal[None], sparse.eye_array(len(normal))])])
    springs = np.arange(len(normal) + 1) > 0
    return mix, springs, -level * ~springs, curvature * springs, 0.0


def _largest(weights: Any) -> Array:
    """(rows,) the size of each row's largest weight."""
    return abs(weights).max(axis=1).toarray().ravel() if weights.shape[0] else np.zeros(0)
