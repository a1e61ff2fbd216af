"""A solved batch of periods. Nodal arrays are large, so each is worked out when asked for."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from types import EllipsisType
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from .circuits import along_last
from .formulation import Formulation
from .network import Network
from .parts.reserve import covered_nodes, zone_members
from .parts.zones import implied_link_flows
from .program import Program, Solution, column_slices

NO_PRICE = 2e-5  # per MWh: the rule for ties leaves margins of this size
NO_WASTE = 1e-3  # MW


class SolvedProgram(NamedTuple):
    """A `program`, its `solution`, and the (copies or 1, periods or 1, series) demand `levels`."""

    program: Program
    solution: Solution
    levels: Array


class Added(NamedTuple):
    """What a user's own constraints come to.

    Attributes:
        multipliers: (copies, multipliers) theirs, flattened.
        nodal: (copies, periods, nodes) what they add to prices, per MWh.
        own: (copies, periods, own columns) likewise, to what each of those earns.
    """

    multipliers: Array
    nodal: Array
    own: Array


@dataclass(frozen=True, eq=False)
class Dispatch:
    """The dispatch of a batch of periods.

    Attributes:
        market: Its columns and rows.
        main: The lean program's answer.
        short: The full program's, as one copy, for any periods where `main` is not solved.
        added: The results of a user's own constraints, or None.
        priced: A full program's answer in every period, whose prices take the place of these, or None.
    """

    market: Formulation
    main: SolvedProgram
    short: SolvedProgram | None
    added: Added | None = None
    priced: SolvedProgram | None = None

    @property
    def network(self) -> Network:
        """The DC power flow."""
        return self.market.network

    def _merged(self, value: Callable[[Program, Solution, Array], Array]) -> Array:
        values = value(*self.main)
        if self.short:
            values[~self.main.solution.solved] = value(*self.short)[0]
        return values

    def _of_prices(self, value: Callable[[Program, Solution, Array], Array]) -> Array:
        return value(*self.priced) if self.priced else self._merged(value)

    @cached_property
    def x(self) -> Array:
        """(copies, periods, segments) MW."""
        return self._merged(lambda p, s, levels: s.x)

    @cached_property
    def segment_prices(self) -> Array:
        """(copies, periods, segments) price per MWh at each segment's node, negated where it buys."""
        return self._of_prices(lambda p, s, levels: s.price)

    @cached_property
    def prices(self) -> Array:
        """(copies, periods, nodes) prices per MWh."""
        prices = self._of_prices(lambda p, s, levels: s.dual @ p.factors)
        return prices + self.added.nodal if self.added else prices

    @cached_property
    def demand(self) -> Array:
        """(copies, periods, nodes) MW of demand, served or not."""
        demand = self.main.levels @ self.main.program.spread
        return np.broadcast_to(demand, (*self.x.shape[:2], self.network.nodes))

    @cached_property
    def shed(self) -> Array:
        """(copies, periods, nodes) MW of demand that is not served."""
        return self._merged(lambda p, s, levels: self._slack(p, np.maximum(s.slack, 0)))

    @cached_property
    def spill(self) -> Array:
        """(copies, periods, nodes) MW of must-run output that no load can take."""
        return self._merged(lambda p, s, levels: self._slack(p, np.maximum(-s.slack, 0)))

    def _slack(self, program: Program, slack: Array) -> Array:
        _, _, shed, _ = column_slices(program)
        owned = program.own.shape[1]
        return by_node(slack[..., owned:], program.node[shed.start :], self.network.nodes)

    def _padded(self, values: Array) -> Array:
        """(..., own columns), with zeros for those that a lean program leaves out."""
        every = np.zeros((*values.shape[:-1], len(self.market.columns.cost)))
        every[..., : values.shape[-1]] = values
        return every

    @cached_property
    def _amounts(self) -> Array:
        return self._merged(lambda p, s, levels: self._padded(s.slack[..., : p.own.shape[1]]))

    @cached_property
    def _margins(self) -> Array:
        earned = self._of_prices(
            lambda p, s, levels: self._padded(s.dual @ p.matrix[:, column_slices(p)[1]])
        )
        own = self.market.columns
        margins = (
            earned + (self.added.own if self.added else 0) - own.cost - 2 * own.rise * self._amounts
        )
        return np.where(np.abs(margins) > NO_PRICE, margins, 0)

    def _of_columns(self, values: Array, name: str, count: int) -> Array:
        if name not in self.market.column_slices:
            return np.zeros((*self.x.shape[:2], count))
        return values[..., self.market.column_slices[name]]

    def amounts(self, name: str, count: int = 0) -> Array:
        """(copies, periods, columns) MW in the set `name`, or `count` zeros if the market has none."""
        return self._of_columns(self._amounts, name, count)

    def margins(self, name: str, count: int = 0) -> Array:
        """As `amounts(name, count)`: what 1 MW more of each column would gain, per hour."""
        return self._of_columns(self._margins, name, count)

    def shadows(self, name: str, count: int = 0) -> Array:
        """As `amounts(name, count)`, for a set of rows: the hourly saving from raising each by 1 MW."""
        rows = self.market.row_slices.get(name)

        def of_rows(p: Program, s: Solution, levels: Array) -> Array:
            prices = np.zeros((*s.solved.shape, rows.stop - rows.start if rows else count))
            if rows:
                own = np.flatnonzero((p.lines >= rows.start) & (p.lines < rows.stop))
                prices[..., p.lines[own] - rows.start] = -s.dual[..., p.islands + own]
            return prices

        return self._of_prices(of_rows)

    @cached_property
    def _traded(self) -> Array:
        """(copies, periods, nodes) MW that are supplied and not taken, before the grid's own columns."""
        p = self.main.program
        output = by_node(self.x * p.side, p.node[: p.offered], self.network.nodes)
        return output + self.shed - self.spill - self.demand

    @cached_property
    def link_flows(self) -> Array:
        """(copies, periods, links) MW as sent."""
        if "borders" not in self.market.column_slices:
            return self.amounts("links")
        disposal = self.amounts("disposal", self.network.nodes)
        return implied_link_flows(self.market.circuits, self._traded - disposal)

    @cached_property
    def injection(self) -> Array:
        """(copies, periods, nodes) net MW into the branches."""
        market = self.market
        if "borders" in market.column_slices:
            circuits = market.circuits
            carried = along_last(
                self.link_flows, (circuits.entering - circuits.leaving)[circuits.ac :]
            )
            return self._traded + carried - self.amounts("disposal", self.network.nodes)
        if not market.column_slices:
            return self._traded
        return self._traded + along_last(self._amounts, market.columns.injects)

    @cached_property
    def flows(self) -> Array:
        """(copies, periods, branches) MW, positive from a branch's start to its end."""
        return self.network.flows(self.injection)

    @property
    def circuit_flows(self) -> Array:
        """(copies, periods, branches then links) MW."""
        if not self.market.case.links.names:
            return self.flows
        return np.concatenate([self.flows, self.link_flows], axis=-1)

    @cached_property
    def shadow_prices(self) -> Array:
        """(copies, periods, branches) hourly saving from 1 MW more capacity, signed as the flow."""
        return self.shadows("lines", self.market.circuits.ac)

    @property
    def link_cost(self) -> Array:
        """(copies, periods) money per hour that the links' flows cost."""
        links = self.market.case.links
        flows = self.amounts("links", len(links.names))
        return flows @ links.cost + flows**2 @ links.cost_b + links.cost_c.sum()

    @property
    def reserve(self) -> Array:
        """(copies, periods, offers) MW of reserve that is bought."""
        return self.amounts("reserve", len(self.market.case.reserve.names))

    @cached_property
    def requirement_prices(self) -> Array:
        """(copies, periods, nodes) the part of `reserve_prices` that the requirements make."""
        members = zone_members(self.market.case)
        return self.shadows("requirement", len(members)) @ members

    @cached_property
    def reserve_prices(self) -> Array:
        """(copies, periods, nodes) the price of reserve at each node, per MW and hour."""
        island, covered = self.network.island, covered_nodes(self.market.case)
        cover = self.shadows("cover", len(covered)) @ (island[covered, None] == island)
        return cover + self.requirement_prices

    @cached_property
    def extended(self) -> "Extended":
        """The results of the optional parts, with zeros or empty arrays for those that it lacks."""
        circuits, links = self.market.circuits, len(self.market.case.links.names)
        blocks, ways = len(circuits.block_mw), ("forwards", "backwards")
        used = sum(self.amounts(way, blocks) for way in ways)
        in_blocks = along_last(used * circuits.blocks.factor, circuits.of_block)
        wasted = in_blocks - circuits.physical_losses(self.circuit_flows)
        losses = in_blocks.copy()
        losses[..., circuits.ac :] += self.amounts("links", links) * (
            1 - circuits.efficiency[circuits.ac :]
        )
        return Extended(
            link_flows=self.link_flows,
            losses=losses,
            non_physical_losses=np.where(wasted > NO_WASTE, wasted, 0),
            disposal=self.amounts("disposal", self.network.nodes),
            reserve=self.reserve,
            reserve_prices=self.reserve_prices,
            link_prices=self.margins("links", links),
            block_prices=np.stack([np.maximum(self.margins(way, blocks), 0) for way in ways], 2),
            constraint_prices=self.shadows("constraints", len(circuits.constraints.names)),
            added_prices=self.added.multipliers if self.added else self.x[:, 0, :0],
        )

    @cached_property
    def total_demand(self) -> Array:
        """(copies, periods) MW of demand at all nodes."""
        total = self.main.levels @ self.main.program.spread.sum(axis=1)
        return np.broadcast_to(total, self.x.shape[:2])

    @cached_property
    def total_shed(self) -> Array:
        """(copies, periods) MW shed at all nodes."""
        return self._merged(
            lambda p, s, levels: s.slack[..., p.own.shape[1] :][..., : p.sheds].sum(axis=-1)
        )

    @cached_property
    def total_load(self) -> Array:
        """(copies, periods) MW of demand, and of what buyers take."""
        if not self.market.case.buyers.names:
            return self.total_demand
        return self.total_demand + self.x @ (self.main.program.side < 0)

    @cached_property
    def system_price(self) -> Array:
        """(copies, periods) mean price per MWh, weighted by `total_load`. With none, the plain mean."""
        value = self._of_prices(lambda p, s, levels: ((s.dual @ p.spread_rows.T) * levels).sum(-1))
        if self.added:
            value += (self.added.nodal * self.demand).sum(axis=-1)
        if self.market.case.buyers.names:
            value -= (self.x * self.segment_prices) @ (self.main.program.side < 0)
        loaded = self.total_load > 1e-6
        if loaded.all():
            return value / self.total_load
        return np.divide(value, self.total_load, out=self.prices.mean(axis=-1), where=loaded)


class Extended(NamedTuple):
    """The results of a grid's optional parts. A batch has a first axis for its copies.

    Attributes:
        link_flows: (periods, links) MW as sent.
        losses: (periods, branches then links) MW.
        non_physical_losses: The part of those that only wastes power, where it is worth nothing.
        disposal: (periods, nodes) MW that are freely disposed of.
        reserve: (periods, offers) MW of reserve that is bought.
        reserve_prices: (periods, nodes) per MW and hour.
        link_prices: (periods, links) shadow prices of their limits, signed as the flow.
        block_prices: (periods, forwards and backwards, loss blocks) shadow prices of their widths.
        constraint_prices: (periods, the case's constraints then its N-1 limits) shadow prices.
        added_prices: The multipliers of a user's own constraints, flattened.
    """

    link_flows: Array
    losses: Array
    non_physical_losses: Array
    disposal: Array
    reserve: Array
    reserve_prices: Array
    link_prices: Array
    block_prices: Array
    constraint_prices: Array
    added_prices: Array


def by_node(values: Array, node: Array, nodes: int) -> Array:
    """(..., `nodes`): sums the last axis of `values` into the `node` of each entry."""
    total = np.zeros((*values.shape[:-1], nodes))
    np.add.at(total.T, node, values.T)
    return total


class NodalView:
    """The nodal results of a dispatch. A batch has a first axis for its copies.

    Attributes:
        solved: The dispatch of all copies.
        copy: Which of them this shows, or `...` for all.
    """

    solved: Dispatch
    copy: int | EllipsisType

    @property
    def prices(self) -> Array:
        """(periods, nodes) prices per MWh."""
        return self.solved.prices[self.copy]

    @property
    def flows(self) -> Array:
        """(periods, branches) MW, positive from a branch's start to its end."""
        return self.solved.flows[self.copy]

    @property
    def circuit_flows(self) -> Array:
        """(periods, branches then links) MW."""
        return self.solved.circuit_flows[self.copy]

    @property
    def shadow_prices(self) -> Array:
        """(periods, branches) hourly saving from 1 MW more capacity, signed as the flow."""
        return self.solved.shadow_prices[self.copy]

    @property
    def demand(self) -> Array:
        """(periods, nodes) MW of demand, served or not."""
        return self.solved.demand[self.copy]

    @property
    def shed(self) -> Array:
        """(periods, nodes) MW of demand that is not served."""
        return self.solved.shed[self.copy]

    @property
    def spill(self) -> Array:
        """(periods, nodes) MW of must-run output that no load can take."""
        return self.solved.spill[self.copy]

    @property
    def extended(self) -> Extended:
        """The results of the optional parts: links, losses, disposal, reserve and constraints."""
        return Extended(*(values[self.copy] for values in self.solved.extended))
