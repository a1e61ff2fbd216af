"""The auction with its optional parts: losses, links, constraints, free disposal and reserve.

These do not fit the compiled engine, which also finishes Clarabel's answers elsewhere. So here
further solves apply the rules for ties and step edges, to about 0.001.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy.sparse.csgraph import connected_components

from ...cases.case import Case
from ...core.arrays import Array
from ...core.errors import InputError
from .flows import FlowModel, by_row, circuits_of, picking, value_of
from .model import least_cost
from .program import Segments
from .results import Extended, FullDispatch, by_node
from .solver import EXACT, run_clarabel

TIE_RANGE = 1e-3  # per MWh, over a flat offer's size
LAST_MW = 1e-5  # the share of demand that is taken off, to find the price of the last MW


class Model(NamedTuple):
    """What a user's `constraints` function gets. Its cvxpy expressions are in MW.

    Attributes:
        case: The grid.
        output: (periods, units).
        flows: (periods, branches then links).
        shed: (periods, nodes).
    """

    case: Case
    output: Any
    flows: Any
    shed: Any


AddedConstraints = Callable[[Model], Sequence[Any]]


@dataclass(frozen=True, eq=False)
class ExtendedEngine:
    """Dispatches a grid with optional parts, by Clarabel, one copy at a time.

    Attributes:
        case: The grid.
        unit: The unit of each segment.
        line_limits: Whether the branches' limits and the constraints on flows apply.
        added: A user's function that gives more constraints, or None.
    """

    case: Case
    unit: Array
    line_limits: bool
    added: AddedConstraints | None

    def solve(self, segments: Segments, demand: Array) -> FullDispatch:
        """The dispatch of `segments` that meets (copies or 1, periods or 1, nodes) MW of `demand`."""
        copies, periods = (max(v.shape[axis] for v in (*segments, demand)) for axis in (0, 1))
        *curves, demand = (
            np.broadcast_to(v, (copies, periods, v.shape[2])) for v in (*segments, demand)
        )
        days = [self._day(Segments(*(v[i] for v in curves)), demand[i]) for i in range(copies)]
        found = {name: np.array([day[name] for day in days]) for name in days[0]}
        extended = Extended(**{name: found.pop(name) for name in Extended._fields})
        at_segments = found["prices"][..., self.case.units.node[self.unit]]
        return FullDispatch(demand=demand, segment_prices=at_segments, extended=extended, **found)

    def _day(self, segments: Segments, demand: Array) -> dict[str, Array]:
        # As in the compiled engine: a slight slope shares ties, and pivoting it takes it out again.
        shared, _ = self._once(segments, demand, -2 * np.abs(demand))
        pivoted, slack = segments._replace(anchor=shared["x"]), shared["shed"] + shared["spill"]
        amounts, prices = self._once(pivoted, demand, slack)
        lower_demand = demand * (1 - LAST_MW) + self._first_mw(demand)
        _, below = self._once(pivoted, lower_demand, slack, pricing=True)
        on_edge = np.abs(below["prices"] - prices["prices"]).max(axis=1) > 0.01
        for name in set(prices) - {"added_prices"}:
            prices[name][on_edge] = below[name][on_edge]
        return amounts | prices

    def _first_mw(self, demand: Array) -> Array:
        """A little demand where a part of the grid has none, so that its first offer sets the price."""
        circuits = circuits_of(self.case)
        ends = circuits.entering + circuits.leaving
        _, component = connected_components(ends.T @ ends)
        return 1e-3 * (by_node(np.abs(demand), component, len(component))[:, component] == 0)

    def _once(
        self, segments: Segments, demand: Array, slack: Array, pricing: bool = False
    ) -> tuple[dict[str, Array], dict[str, Array]]:
        """One solve's quantities and shadow prices. With `pricing`, shedding never quite runs out."""
        case, (periods, nodes), circuits = self.case, demand.shape, circuits_of(self.case)
        a, b, lo, hi, size, anchor = segments
        node, price = case.units.node[self.unit], np.full(demand.shape, case.shortage_price)
        must_run = by_node(np.maximum(lo, 0), node, nodes) + np.maximum(-demand, 0)
        # Shedding and spill are two more segments at each node, and `slack` is their anchor.
        of_offers, of_slack = np.s_[:, : len(node)], np.s_[:, len(node) :]
        of_shed, of_spill = np.s_[:, len(node) : -nodes], np.s_[:, -nodes:]
        least, most = (
            np.hstack([lo, 0 * demand, 0 * demand]),
            np.hstack([hi, np.maximum(demand, 0) * (1 + LAST_MW * pricing), must_run]),
        )
        b = np.hstack([b, 0 * demand, 0 * demand])
        size = np.maximum(np.hstack([size, most[of_slack]]), 1e-3)
        pull = np.maximum(TIE_RANGE / (2 * size) - b, 0)
        a = np.hstack([a, price, price]) - 2 * pull * np.hstack([anchor, slack, slack])

        # An interior-point method needs an interior, so only segments with room are variables.
        movable = most - least > 1e-9
        moved = cp.Variable(max(movable.sum(), 1))
        places = np.flatnonzero(movable) if movable.any() else np.array([-1])
        x = least + cp.reshape(moved @ picking(places, least.size), least.shape, order="C")
        offered, shed, spill = x[of_offers], x[of_shed], x[of_spill]
        output = offered @ picking(self.unit, len(case.unit_names))
        network = FlowModel(circuits, periods, limits=self.line_limits)
        if self.line_limits:
            network.constrain(output)
        supply = offered @ picking(node, nodes) + shed - spill + network.arriving
        balance = demand - supply <= 0 if case.settings.free_disposal else demand - supply == 0
        spare = hi @ picking(self.unit, len(case.unit_names)) - output
        reserve = ReserveMarket(case, network, spare)
        added = self._added(Model(case, output, network.flows, shed))
        rules = [balance, *network.rules.values(), *reserve.rules, *added]
        linear, quadratic = (v.ravel()[places] for v in (a + 2 * (b + pull) * least, b + pull))
        width = np.maximum((most - least).ravel()[places], 1e-9)
        problem = least_cost(moved, linear, quadratic, 0, width, rules, reserve.cost)
        if not (run_clarabel(problem, **EXACT) or run_clarabel(problem)):
            raise InputError(
                f"No dispatch meets the constraints of {case.name}, even with load shedding."
            )

        mw = np.where(x.value - least < 1e-6, least, np.minimum(x.value, most))
        flows, count, blocks = value_of(network.flows), len(circuits.names), len(circuits.block_mw)
        losses, physical = (
            value_of(network.lost_forwards + network.lost_backwards),
            circuits.physical_losses(flows),
        )
        disposal = np.zeros(demand.shape)
        if case.settings.free_disposal:
            # At a price of zero, wasting power in a line ties with disposing of it.
            losses, disposal = (
                physical,
                supply.value - value_of(network.arriving) + circuits.arriving(flows) - demand,
            )
        # At a price of zero the solver leaves a little slack in the losses, which is not waste.
        wasted = (losses - physical > 1e-3) & (balance.dual_value < -0.01).any(axis=1)[:, None]
        of_branches, of_links = np.s_[:, : circuits.ac], np.s_[:, circuits.ac :]
        amounts = {
            "x": mw[of_offers],
            "shed": mw[of_shed],
            "spill": mw[of_spill],
            "flows": flows[of_branches],
            "link_flows": flows[of_links],
            "losses": losses,
            "non_physical_losses": np.where(wasted, losses - physical, 0),
            "disposal": np.where(disposal > 1e-6, disposal, 0),
            "reserve": value_of(reserve.mw),
        }
        limits = np.zeros((periods, count))
        at_most, at_least = (network.dual(side, len(network.limited)) for side in ("most", "least"))
        limits[:, network.limited] = at_most - at_least
        prices = {
            "prices": balance.dual_value,
            "shadow_prices": limits[of_branches],
            "link_prices": limits[of_links],
            "block_prices": np.stack(
                [network.dual(way, blocks) for way in ("forwards", "backwards")], 1
            ),
            "constraint_prices": network.dual("constraints", len(circuits.constraints.names)),
            "reserve_prices": reserve.prices(),
            "added_prices": np.concatenate([np.zeros(0), *(np.ravel(r.dual_value) for r in added)]),
        }
        return amounts, prices

    def _added(self, model: Model) -> list[Any]:
        rules = self.added(model) if self.added else []
        rules = [rules] if isinstance(rules, cp.Constraint) else rules
        if not isinstance(rules, list | tuple) or not all(
            isinstance(r, cp.Constraint) and r.is_dcp() for r in rules
        ):
            raise InputError("`constraints` must return a list of convex cvxpy constraints.")
        return list(rules)


class ReserveMarket:
    """Each island holds enough reserve to lose any one link that sets the risk.

    Args:
        case: The grid, with its offers of reserve.
        wires: The flows.
        spare: (periods, units) MW that are offered but not dispatched, in cvxpy.

    Attributes:
        mw: (periods, offers) reserve that is bought.
        cost: Its cost per hour, summed over the periods.
        rules: The cvxpy constraints.
    """

    def __init__(self, case: Case, wires: FlowModel, spare: Any) -> None:
        offers, links, periods = case.reserve, case.links, wires.rows
        self.island, self.periods = wires.circuits.network.island, periods
        self.rules: list[Any] = []
        self.mw, self.cost = np.zeros((periods, 0)), 0.0
        if offers.names:
            self.mw = cp.Variable((periods, len(offers.names)), nonneg=True)
            self.cost = cp.sum(self.mw @ offers.price)
            self.rules.append(self.mw <= by_row(offers.mw, periods))
        if len(sharing := np.unique(offers.unit[offers.unit >= 0])):
            held = self.mw @ picking(offers.unit, len(case.unit_names))
            self.rules.append(held[:, sharing] <= spare[:, sharing])
        self.covers = []
        for link in np.flatnonzero(links.sets_risk):
            for delivered, node in [
                (wires.at_end, links.end[link]),
                (wires.at_start, links.start[link]),
            ]:
                local = (self.island[offers.node] == self.island[node]).astype(float)
                cover = delivered[:, wires.circuits.ac + link] <= self.mw @ local
                self.covers.append((node, cover))
                self.rules.append(cover)

    def prices(self) -> Array:
        """(periods, nodes): the price of reserve on each node's island."""
        prices = np.zeros((self.periods, len(self.island)))
        for node, cover in self.covers:
            prices += np.outer(cover.dual_value, self.island == self.island[node])
        return prices
