"""The rows that tie each period to the one before: stores' charge, and limits on ramping.

For a store that draws c and delivers d MW over h hours, and so comes to hold e MWh:

    energy     e = kept · e_before + h · (charge_efficiency · c − d / discharge_efficiency)
    sharing    c / charge_mw + d / power_mw <= 1

If it holds r MW of reserve, which must last for H hours:

    backing    r · H <= discharge_efficiency · min(kept · e_before, e)

For a unit with an output of P MW:

    ramp       −h · ramp_down <= P − P_before <= h · ramp_up
"""

from typing import NamedTuple

import numpy as np

from ...cases.case import Case
from ...core.arrays import Array
from .formulation import TIE_RANGE
from .parts.reserve import held_by_stores
from .program import Program, Segments, all_segments, column_slices, row_limits

ALL = slice(None)
RELUCTANCE = 2.0  # in `TIE_RANGE`s, so that in a tie a store is idle, and load is served
SHORTFALL = 2.0  # in shortage prices: the cost of each MWh that a store cannot get back


class Boundary(NamedTuple):
    """Where the days of a batch begin and end. The first axis of each array is copies or 1.

    Attributes:
        stored: (copies, stores) MWh before the first period.
        final: (copies, stores) MWh after the last.
        available: (copies, periods or 1, traders) MW. A fall in these overrides a ramp limit.
        on: (copies, periods or 1, traders) whether each runs. Ramps hold only within a run.
    """

    stored: Array
    final: Array
    available: Array
    on: Array = np.ones((1, 1, 1), bool)

    def of(self, copy: int) -> "Boundary":
        """That of one `copy`, without the first axis."""
        return Boundary(*(values[min(copy, len(values) - 1)] for values in self))


class Weights(NamedTuple):
    """A period's rows: those of its program, then the ties. Its columns end with the stores' charge.

    Attributes:
        now: (columns, rows) weights on the columns of the period itself.
        before: (columns, ties) weights on those of the period before.
    """

    now: Array
    before: Array

    def sums(self, x: Array, rows: Array | slice = ALL) -> Array:
        """(periods, rows): what (periods, columns) amounts `x` come to. Only these `rows` are right."""
        ties = self.now.shape[1] - self.before.shape[1]
        used = np.flatnonzero(x.any(axis=0))
        x, sums = x[:, used], np.zeros((len(x), self.now.shape[1]))
        sums[:, rows] = x @ self.now[used][:, rows]
        sums[1:, ties:] += x[:-1] @ self.before[used]
        return sums

    def prices(self, y: Array) -> Array:
        """(periods, columns): what each column earns at (periods, rows) multipliers `y`."""
        ties, used = y.shape[1] - self.before.shape[1], np.flatnonzero(y.any(axis=0))
        prices, tied = y[:, used] @ self.now[:, used].T, used[used >= ties]
        prices[:-1] += y[1:, tied] @ self.before[:, tied - ties].T
        return prices


class CoupledProblem(NamedTuple):
    """One copy's day: minimise `a·x + b·x²`, with x from `lo` to `hi`, and sums from `low` to `high`.

    Attributes:
        weights: The rows.
        a, b, lo, hi: (periods, columns).
        low, high: (periods, rows).
        pull, anchor: (periods, columns). Ties are shared by adding `pull·(x − anchor)²/2`.
    """

    weights: Weights
    a: Array
    b: Array
    lo: Array
    hi: Array
    low: Array
    high: Array
    pull: Array
    anchor: Array

    def margins(self, x: Array, y: Array) -> Array:
        """(periods, columns): each one's price at multipliers `y`, less its offer at amounts `x`."""
        return self.weights.prices(y) - self.a - 2 * self.b * x


class Coupling:
    """The ties of a `case`, on segments that each belong to a `trader`, and are a `first_block` or not.

    `reserve` is where the offers of reserve lie among a program's own columns, if it has any.

    Attributes:
        draws, delivers: (segments, stores) 1 where a segment is a store's charging, which is
            negative, or its discharging.
        outputs: (segments, ramped units) 1 where a segment is a part of that unit's output.
        up, down: (ramped units,) MW by which each can move in a period.
        ramps: Where the ramps lie among a period's rows, counted from the end.
    """

    def __init__(
        self, case: Case, trader: Array, first_block: Array, reserve: slice | None = None
    ) -> None:
        self.case, stores, hours = case, case.stores, case.period_hours
        self._reserve, self._held = reserve, held_by_stores(case)[: None if reserve else 0]
        of_store = trader[:, None] == np.arange(len(case.sides))[case.of_stores]
        self.draws, self.delivers = (
            1.0 * of_store * own[:, None] for own in (first_block, ~first_block)
        )
        self.outputs = 1.0 * (trader[:, None] == case.ramped)
        self.up, self.down = case.units.ramps[:, case.ramped] * hours
        self.ramps = slice(-len(case.ramped), None) if len(case.ramped) else slice(0)
        # In MW of the larger of a store's two limits, so that the rows are of one scale.
        self._largest = np.maximum(stores.power_mw, stores.charge_mw)
        drawing, delivering = self._largest / np.maximum([stores.charge_mw, stores.power_mw], 1e-9)
        gained = self.draws * stores.charge_efficiency + self.delivers / stores.discharge_efficiency
        both_ways = np.minimum(stores.power_mw, stores.charge_mw) > 0
        sharing = (self.delivers * delivering - self.draws * drawing) * both_ways
        self._on_segments = np.hstack([gained, sharing, self.outputs])
        self._on_segments_before = np.hstack([0 * gained, 0 * sharing, -self.outputs])
        self._on_charge = np.eye(len(stores.names), self._on_segments.shape[1]) / hours
        self._weights: tuple[Program, Weights] | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_weights": None}

    def ties(self) -> Weights:
        """The ties alone, on the segments and then the stores' charge."""
        kept = self.case.stores.kept(self.case.period_hours)[:, None]
        return Weights(
            np.vstack([self._on_segments, self._on_charge]),
            np.vstack([self._on_segments_before, -kept * self._on_charge]),
        )

    def weights(self, p: Program) -> Weights:
        """The rows of `p`, and the ties."""
        if self._weights is None or self._weights[0] is not p:
            others, stores = [p.offered] * (len(p.node) - p.offered), len(self._on_charge)
            now, before = (np.insert(w, others, 0.0, axis=0) for w in self.ties())
            backing = self._backing(p)
            now = np.hstack([np.pad(p.columns, [(0, stores), (0, 0)]), backing.now, now])
            before = np.hstack([backing.before, before])
            self._weights = p, Weights(np.ascontiguousarray(now), np.ascontiguousarray(before))
        return self._weights[1]

    def _backing(self, p: Program) -> Weights:
        """The rows that hold stores' reserve to their charge: at a period's end, then at its start."""
        stores, count = self.case.stores, len(self._held)
        now, before = np.zeros((2, len(p.node) + len(stores.names), 2 * count))
        if count:
            now[p.offered :][self._reserve] = np.tile(self._held.T, 2)
            lasts = np.diag(stores.discharge_efficiency / self.case.settings.reserve_hours)
            now[-count:, :count] = -lasts
            before[-count:, count:] = -lasts * stores.kept(self.case.period_hours)
        return Weights(now, before)

    def padded(self, values: Array, segments: Segments) -> Array:
        """`values` by offered segment, with zeros for any own columns that the `segments` restate."""
        more = segments.a.shape[-1] - len(self.draws)
        return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, more)]) if more else values

    def limits(self, lo: Array, hi: Array, day: Boundary) -> tuple[Array, Array]:
        """The (periods, ties) low and high limits, for (periods, segments) bounds `lo` and `hi`.

        The first period's ramps are in its bounds. Where availability falls faster than a unit can
        follow, its limit is widened, and `hold_ramps` narrows it again if that is misused.
        """
        stores, hours, count = self.case.stores, self.case.period_hours, len(self._on_charge)
        low, high = np.zeros((2, len(lo), self._on_segments.shape[1]))
        low[0, :count] = high[0, :count] = day.stored * stores.kept(hours) / hours
        offered = hi @ self.delivers / np.maximum(stores.power_mw, 1e-9)
        low[:, count : 2 * count], high[:, count : 2 * count] = -np.inf, self._largest * offered
        if len(self.up):
            least, most = lo @ self.outputs, hi @ self.outputs
            available = np.broadcast_to(day.available[:, self.case.ramped], most.shape)
            low[0, self.ramps], high[0, self.ramps] = -np.inf, np.inf
            low[1:, self.ramps] = -np.maximum(self.down, most[:-1] - available[1:])
            high[1:, self.ramps] = np.maximum(self.up, np.diff(least, axis=0))
            if not day.on.all():
                on = day.on[:, self.case.ramped]
                resting = ~(on[1:] & on[:-1])
                low[1:, self.ramps][resting], high[1:, self.ramps][resting] = -np.inf, np.inf
        return low, high

    def slack_in(self, x: Array) -> bool:
        """Whether every ramp has room to spare in (copies, periods, segments) MW `x`."""
        moves = np.diff(x @ self.outputs, axis=1)
        return bool(((moves > 1e-5 - self.down) & (moves < self.up - 1e-5)).all())

    def hold_ramps(self, x: Array, low: Array, day: Boundary) -> bool:
        """Whether a unit fell too fast in (periods, segments) `x`, and further than it had to.

        If so, it is held to its own limit in `low`, whose last columns are the ties' low limits.
        """
        output = x @ self.outputs
        available = np.broadcast_to(day.available[:, self.case.ramped], output.shape)
        limits, least = low[1:, self.ramps], np.minimum(output[:-1] - self.down, available[1:])
        wrong = (output[1:] < least - 1e-5) & (limits < -self.down) & np.isfinite(limits)
        limits[:] = np.where(wrong, -self.down, limits)
        return bool(wrong.any())

    def charge(self, periods: int, day: Boundary) -> Array:
        """(3, periods, stores): the cost and the bounds of each store's charge."""
        stores, hours = self.case.stores, self.case.period_hours
        cost, lo, hi = numbers = np.zeros((3, periods, len(stores.names)))
        hi[:], kept = stores.energy_mwh, stores.kept(hours * periods)
        # A store that must take power to end as it should may find none.
        must_draw = day.final > day.stored * kept
        lo[-1], hi[-1] = day.final * ~must_draw, day.final
        worth = SHORTFALL * self.case.shortage_price / (hours * stores.charge_efficiency)
        cost[-1] = -worth / np.maximum(kept, 1e-3) * must_draw
        return numbers

    def reluctant(self, segments: Segments) -> Segments:
        """The `segments`, with the stores' behind all others in a tie."""
        away = RELUCTANCE * self.padded((self.draws - self.delivers).sum(axis=1), segments)
        return segments._replace(anchor=segments.anchor + away * segments.size)

    def problem(
        self, p: Program, segments: Segments, levels: Array, day: Boundary
    ) -> CoupledProblem:
        """The full program `p` over one copy's `segments` and demand `levels`, as (1, periods, ...)."""
        _, own, _, _ = column_slices(p)
        a, b, lo, hi = all_segments(p, segments, levels)
        cost, empty, full = self.charge(len(a), day)
        # Charge counts from what an idle store would hold, so that a vast one costs no precision.
        kept = self.case.stores.kept(self.case.period_hours)
        idle = day.stored * kept ** np.arange(1, len(a) + 1)[:, None]
        empty, full, day = empty - idle, full - idle, day._replace(stored=0 * day.stored)
        size, anchor = hi - lo, np.empty(a.shape)
        size[:, own], anchor[:, own] = p.own[4:]
        stated = slice(segments.a.shape[-1])
        size[:, stated], anchor[:, stated] = segments.size[0], segments.anchor[0]
        anchor[:, own.stop :] = -RELUCTANCE * (lo + hi)[:, own.stop :]
        pull = np.maximum(TIE_RANGE / np.maximum(size, 1e-6) - 2 * b, 0)
        ties = self.limits(lo[:, : own.start], hi[:, : own.start], day)
        lasting = idle * self.case.stores.discharge_efficiency / self.case.settings.reserve_hours
        backed = np.tile(lasting[:, : len(self._held)], 2)
        rows = row_limits(p, segments, levels), (backed - np.inf, backed), ties
        low, high = map(np.hstack, zip(*rows, strict=True))
        none = 0 * cost
        pairs = (a, cost), (b, none), (lo, empty), (hi, full), (pull, none), (anchor, none)
        a, b, lo, hi, pull, anchor = map(np.hstack, pairs)
        return CoupledProblem(self.weights(p), a, b, lo, hi, low, high, pull, anchor)
