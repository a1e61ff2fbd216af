"""The terms on which some traders can be switched on and off."""

from dataclasses import dataclass, replace

import numpy as np

from ....core.arrays import Array


@dataclass(frozen=True, eq=False)
class Terms:
    """Arrays are (switched,), or from `was_on` onwards (copies, periods, switched).

    Attributes:
        trader: The position of each among the traders.
        rank: From 0 to 1. In a tie, the one with the lower rank runs.
        up, down: The periods for which each must run once it starts, and rest once it stops.
        whole_day: Whether each is a block, which runs in all the periods that it can, or in none.
        was_on: Whether each ran before the day. It is the same in every period.
        held, able: Whether each must run, and whether it may.
        no_load: What each asks for an hour of running.
        start_cost, stop_cost: What it asks for a start and for a stop, over the hours in a period.
        start_mw, stop_mw: Its most output, if this period is the first of a run, or the last.
    """

    trader: Array
    rank: Array
    up: Array
    down: Array
    whole_day: bool
    was_on: Array
    held: Array
    able: Array
    no_load: Array
    start_cost: Array
    stop_cost: Array
    start_mw: Array
    stop_mw: Array

    def of(self, copy: int) -> "Terms":
        """Those of one `copy`, without the first axis."""
        batched = {k: v for k, v in vars(self).items() if np.ndim(v) == 3}
        return replace(self, **{k: v[min(copy, len(v) - 1)] for k, v in batched.items()})

    def spread(self, values: Array, traders: int, otherwise: float = 0) -> Array:
        """(..., `traders`): the switched ones' `values`, and `otherwise` for the rest."""
        every = np.full((*values.shape[:-1], traders), otherwise, values.dtype)
        every[..., self.trader] = values
        return every

    def changes(self, on: Array) -> tuple[Array, Array]:
        """Where each starts, and where it has just stopped, if it runs where it is `on`."""
        first = np.broadcast_to(self.was_on[..., :1, :], on[..., :1, :].shape)
        before = np.concatenate([first, on[..., :-1, :]], axis=-2)
        return on & ~before, before & ~on

    def asked(self, on: Array) -> Array:
        """Money per hour that each asks besides its price for energy, if it runs where it is `on`."""
        starts, stops = self.changes(on)
        return on * self.no_load + starts * self.start_cost + stops * self.stop_cost

    def most(self, on: Array) -> Array:
        """The MW that starting and stopping allow each, if it runs where it is `on`."""
        starts, stops = self.changes(on)
        ends = np.zeros(on.shape, bool)
        ends[..., :-1, :] = stops[..., 1:, :]
        limits = np.where(starts, self.start_mw, np.inf), np.where(ends, self.stop_mw, np.inf)
        return np.where(on, np.minimum(*limits), 0)
