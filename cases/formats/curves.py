"""Convex cost curves as other formats state them, and stand-ins for what they leave without limit."""

from typing import Any, NamedTuple

import numpy as np

from ...core.arrays import Array

ENDLESS_SIZE = 10  # times all that could be demanded
TIE = 1e-6  # of the median reactance
USUAL_SHORTAGE, MOST_SHORTAGE = 3000, 1e6


class Curve(NamedTuple):
    """An hour at P MW costs `c + a·P + b·P²`. From each step's MW up, its price takes the place of a."""

    a: float = 0.0
    b: float = 0.0
    c: float = 0.0
    steps: tuple[tuple[float, float], ...] = ()

    def cost(self, mw: float) -> float:
        """Per hour, at `mw`."""
        total, price = self.c + (self.a + self.b * mw) * mw, self.a
        for start, above in self.steps:
            total, price = total + (above - price) * max(mw - start, 0), above
        return total

    def from_output(self, mw: float) -> "Curve":
        """The same curve for outputs of `mw` or more, without the steps below that."""
        a = [self.a, *(price for start, price in self.steps if start <= mw)][-1]
        steps = tuple(step for step in self.steps if step[0] > mw)
        return Curve(a, self.b, self.cost(mw) - (a + self.b * mw) * mw, steps)

    def as_value(self, top: float) -> "Curve":
        """The value of taking Q MW below an output of `top`: `c + a·Q − b·Q²`, with falling steps."""
        below = [step for step in self.steps if step[0] < top]
        *lower, first = [self.a, *(price for _, price in below)]
        steps = [(top - start, price) for (start, _), price in zip(below, lower, strict=True)]
        return Curve(first + 2 * self.b * top, self.b, 0.0 - self.cost(top), tuple(steps))

    def highest_price(self, mw: float) -> float:
        """No less than the marginal cost at `mw`."""
        return max([self.a, *(price for _, price in self.steps)]) + 2 * self.b * mw


def through(mw: Array, cost: Array) -> Curve | None:
    """The curve through two or more points of rising `mw` and their `cost`. None if it is not convex."""
    slopes = np.diff(cost) / np.diff(mw)
    # Rounding in the file can bend a straight curve slightly down.
    rising = np.maximum.accumulate(slopes)
    if (rising - slopes > 1e-3 * np.abs(rising) + 1e-6).any():
        return None
    steps = tuple(zip(mw[1:-1].tolist(), rising[1:].tolist(), strict=True))
    return Curve(float(slopes[0]), 0.0, float(cost[0] - slopes[0] * mw[0]), steps)


def link_pieces(name: str, least: float, most: float, curve: Curve) -> list[dict[str, Any]]:
    """A link called `name`, with flows from `least` to `most`, as one link for each step of its `curve`."""
    curve = curve.from_output(least) if curve.steps and np.isfinite(least) else curve
    steps = [step for step in curve.steps if step[0] < most]
    ends = [*(start for start, _ in steps), most]
    first = {"name": name, "min_mw": least, "capacity_mw": ends[0], "cost": curve.a}
    return [first | {"cost_b": curve.b, "cost_c": curve.c}] + [
        {"name": f"{name} above {start:g}", "min_mw": 0, "capacity_mw": end - start, "cost": price}
        | {"cost_b": 0, "cost_c": 0}
        for (start, price), end in zip(steps, ends[1:], strict=True)
    ]


def bounded(mw: Array, demand: float) -> Array:
    """`mw`, with a size that never binds in place of infinity, where at most `demand` MW are taken."""
    return np.where(np.isinf(mw), np.sign(mw) * ENDLESS_SIZE * max(demand, 1), mw)


def with_ties(reactance: Array) -> Array:
    """A bus tie has no `reactance`. It gets so little that its ends stay at one angle."""
    usual = np.abs(reactance[np.abs(reactance) > 0])
    return np.where(reactance == 0, TIE * (np.median(usual) if len(usual) else 0.1), reactance)


def shortage_price(dearest: float) -> float:
    """For formats that never shed load: a price that stays clear of the `dearest` offer or bid."""
    return float(min(max(USUAL_SHORTAGE, 10 * dearest), MOST_SHORTAGE))
