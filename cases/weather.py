"""Seeded hours of wind and demand for the curtailment market (Hawker et al. 2013, III)."""

from collections.abc import Sequence
from functools import lru_cache

import numba
import numpy as np
from scipy.optimize import brentq

from ..core.arrays import Array
from ..core.errors import InputError
from .calendar import calendar_of, place_of
from .day import WindHour
from .scenario import ar1
from .wind import Wind, WindCase

__all__ = ["Weather", "markov_chain"]

STATES = 80
HOURS_PER_DRAW = 240
LONGEST_CALM = 5 * 8760  # hours with nothing to cut, before we give up waiting
DEMAND_SD, DEMAND_CORRELATION = 0.05, 0.95  # of log demand, by hour


@lru_cache(maxsize=16)
def markov_chain(mean_speed: float, correlation: float) -> tuple[Array, Array, Array]:
    """A Markov chain of hourly wind speeds, whose long-run distribution is Rayleigh.

    The chance of a jump decays exponentially with its size.

    Args:
        mean_speed: The mean of that distribution, in m/s.
        correlation: Of the speed from one hour to the next. It sets the rate of decay.

    Returns:
        The (states,) speeds in m/s, their (states,) long-run probabilities, and the
        (states, states) chances of moving from a row's state to a column's. They are cached,
        so do not write to them.
    """
    edges = np.linspace(0, 4 * mean_speed, STATES + 1)
    speeds = (edges[1:] + edges[:-1]) / 2
    limit = -np.diff(np.exp(-np.pi / 4 * (edges / mean_speed) ** 2))
    limit /= limit.sum()
    centred = speeds - limit @ speeds

    def joint(reach: float) -> Array:
        decay, weight = np.exp(-np.abs(speeds[:, None] - speeds) / reach), np.sqrt(limit)
        for _ in range(200):
            weight = np.sqrt(weight * limit / (decay @ weight))
        return weight[:, None] * decay * weight

    def excess(reach: float) -> float:
        return float(centred @ joint(reach) @ centred / (limit @ centred**2)) - correlation

    pairs = joint(brentq(excess, 1e-3 * mean_speed, 1e3 * mean_speed))
    return speeds, limit, pairs / pairs.sum(axis=1, keepdims=True)


@numba.njit(cache=True)  # type: ignore[untyped-decorator]
def _walk(cumulative: Array, start: Array, draws: Array) -> Array:
    states = np.empty(draws.shape, np.int64)
    for copy in range(len(draws)):
        state = start[copy]
        for hour in range(draws.shape[1]):
            row, draw = cumulative[state], draws[copy, hour]
            while state > 0 and draw < row[state - 1]:
                state -= 1
            while state < len(row) - 1 and draw >= row[state]:
                state += 1
            states[copy, hour] = state
    return states


class Weather:
    """Draws the hours of several copies of a curtailment case. Call `start`, then `next_hour`.

    Args:
        case: The plants and their demand.
        wind: The wind at the site, and the power curve.
        limit: The stability limit: the share of demand that wind may not serve.
        skip_idle: Whether to pass over the hours with nothing to cut.
        start_day: The day on which every copy begins, or None for a random one each.
        weeks: "all", "training" or "scoring", as in `calendar_of`.
        first_day: The first day of the case to play, by default 0.
        last_day: The last, by default the case's last.

    Attributes:
        calendar: The numbers of the days that are played.
        profile: (calendar days, 24) MW of demand, before noise.
        speeds: (states,) wind speeds in m/s.
        chances: (states,) their long-run probabilities.
        outputs: (states, plants) MW that each speed allows.
    """

    random = True  # the wind is drawn afresh each time that a day is played

    def __init__(
        self,
        case: WindCase,
        wind: Wind,
        limit: float,
        skip_idle: bool,
        start_day: int | None,
        weeks: str = "all",
        first_day: int | None = None,
        last_day: int | None = None,
    ) -> None:
        self.case, self.limit, self.skip_idle = case, limit, skip_idle
        self.calendar = calendar_of(case.days, weeks, first_day, last_day)
        start_day = start_day and start_day % case.days  # demand repeats
        self.start_day = place_of(self.calendar, start_day, first_day, last_day)
        self.profile = case.demand.take(24 * self.calendar[:, None] + np.arange(24), mode="wrap")
        self.speeds, self.chances, transition = markov_chain(wind.mean_speed, wind.correlation)
        self.cumulative = transition.cumsum(axis=1)
        self.outputs = case.capacity_mw * wind.power(self.speeds[:, None] * case.wind_speed_factor)

    def start(self, rngs: Sequence[np.random.Generator]) -> None:
        """Begins an episode with a copy for each generator in `rngs`."""
        self.rngs, shape = rngs, (len(rngs), HOURS_PER_DRAW)
        draws = np.array([(*rng.random(2), rng.standard_normal()) for rng in rngs])
        day_draw, wind_draw, self.noise = draws.T
        day = (day_draw * len(self.calendar)).astype(int)
        self.first = 24 * (day if self.start_day is None else 0 * day + self.start_day)
        self.first -= HOURS_PER_DRAW
        self.states, self.demand = np.empty(shape, np.int64), np.empty(shape)
        self.states[:, -1] = np.searchsorted(self.chances.cumsum()[:-1], wind_draw)
        self.volume = np.empty(shape)
        self.at = np.full(len(rngs), HOURS_PER_DRAW - 1)

    def next_hour(self) -> WindHour:
        """Draws the next round of each copy.

        Raises:
            InputError: If `skip_idle` is set and five years pass with nothing to cut.
        """
        self.at += 1
        waiting = np.arange(len(self.at))
        for _ in range(LONGEST_CALM // HOURS_PER_DRAW):
            self._draw(waiting[self.at[waiting] == HOURS_PER_DRAW])
            if not self.skip_idle:
                break
            ahead = (self.volume[waiting] > 0) & (
                np.arange(HOURS_PER_DRAW) >= self.at[waiting, None]
            )
            found = ahead.any(axis=1)
            self.at[waiting] = np.where(found, ahead.argmax(axis=1), HOURS_PER_DRAW)
            if not len(waiting := waiting[~found]):
                break
        else:
            raise InputError(
                "Years pass with nothing to cut. Raise stability_limit, or unset skip_idle."
            )
        now = np.arange(len(self.at)) * HOURS_PER_DRAW + self.at
        return WindHour(
            hour=self.first + self.at,
            outputs=self.outputs.take(self.states.take(now), axis=0),
            demand=self.demand.take(now),
            volume=self.volume.take(now),
        )

    def to_cut(self, wind: Array, demand: Array) -> Array:
        """The MW by which all the `wind` exceeds the share of `demand` that it may supply."""
        return np.maximum(wind - (1 - self.limit) * demand, 0)

    def _draw(self, copies: Array) -> None:
        if not len(copies):
            return
        rngs = [self.rngs[copy] for copy in copies]
        draws = np.array([rng.random(HOURS_PER_DRAW) for rng in rngs])
        normals = np.array([rng.standard_normal(HOURS_PER_DRAW) for rng in rngs])
        noise = ar1(normals, self.noise[copies], DEMAND_CORRELATION)
        states = _walk(self.cumulative, self.states[copies, -1], draws)
        self.first[copies] += HOURS_PER_DRAW
        hours = self.first[copies, None] + np.arange(HOURS_PER_DRAW)
        demand = self.profile.take(hours, mode="wrap") * np.exp(
            DEMAND_SD * noise - DEMAND_SD**2 / 2
        )
        self.states[copies], self.demand[copies] = states, demand
        self.volume[copies] = self.to_cut(self.outputs.sum(axis=1)[states], demand)
        self.noise[copies], self.at[copies] = noise[:, -1], 0
