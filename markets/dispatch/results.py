"""A solved batch of periods. Nodal arrays are large, so each is worked out when asked for."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from types import EllipsisType
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from .network import Network
from .program import Program, Solution


class SolvedProgram(NamedTuple):
    """A `program`, its `solution`, and the (copies or 1, periods or 1, series) demand `levels`."""

    program: Program
    solution: Solution
    levels: Array


@dataclass(frozen=True, eq=False)
class Dispatch:
    """The dispatch of a grid with no optional parts.

    Attributes:
        network: The DC power flow.
        main: The lean program's answer.
        short: The full program's, as one copy, for any periods where `main` is not solved.
    """

    network: Network
    main: SolvedProgram
    short: SolvedProgram | None

    def _merged(self, value: Callable[[Program, Solution, Array], Array]) -> Array:
        values = value(*self.main)
        if self.short:
            values[~self.main.solution.solved] = value(*self.short)[0]
        return values

    @cached_property
    def x(self) -> Array:
        """(copies, periods, segments) MW."""
        return self._merged(lambda p, s, levels: s.x)

    @cached_property
    def segment_prices(self) -> Array:
        """(copies, periods, segments) price per MWh at each segment's node."""
        return self._merged(lambda p, s, levels: s.price)

    @cached_property
    def prices(self) -> Array:
        """(copies, periods, nodes) prices per MWh."""
        return self._merged(lambda p, s, levels: s.dual @ p.factors)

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
        return by_node(slack, program.node[program.offered :], self.network.nodes)

    @cached_property
    def injection(self) -> Array:
        """(copies, periods, nodes) net MW into the grid."""
        program = self.main.program
        output = by_node(self.x, program.node[: program.offered], self.network.nodes)
        return output + self.shed - self.spill - self.demand

    @cached_property
    def flows(self) -> Array:
        """(copies, periods, branches) MW, positive from a branch's start to its end."""
        return self.network.flows(self.injection)

    @cached_property
    def shadow_prices(self) -> Array:
        """(copies, periods, branches) hourly saving from 1 MW more capacity, signed as the flow."""

        def by_branch(p: Program, s: Solution, levels: Array) -> Array:
            prices = np.zeros((*s.solved.shape, len(self.network.branches.names)))
            prices[..., p.lines] = -s.dual[..., p.islands :]
            return prices

        return self._merged(by_branch)

    @property
    def extended(self) -> "Extended":
        """Zeros and empty arrays, since this grid has none of the optional parts."""
        by_branch, nodal, empty = 0 * self.flows, 0 * self.prices, self.x[..., :0]
        return Extended(
            link_flows=empty,
            losses=by_branch,
            non_physical_losses=by_branch,
            disposal=nodal,
            reserve=empty,
            reserve_prices=nodal,
            link_prices=empty,
            block_prices=np.stack([empty, empty], axis=2),
            constraint_prices=empty,
            added_prices=empty[:, 0],
        )

    @cached_property
    def total_demand(self) -> Array:
        """(copies, periods) MW of demand at all nodes."""
        total = self.main.levels @ self.main.program.spread.sum(axis=1)
        return np.broadcast_to(total, self.x.shape[:2])

    @cached_property
    def total_shed(self) -> Array:
        """(copies, periods) MW shed at all nodes."""
        return self._merged(lambda p, s, levels: s.slack[..., : p.sheds].sum(axis=-1))

    @cached_property
    def system_price(self) -> Array:
        """(copies, periods) load-weighted mean price per MWh. With no load, the plain mean."""
        value = self._merged(lambda p, s, levels: ((s.dual @ p.spread_rows.T) * levels).sum(-1))
        loaded = self.total_demand > 1e-6
        if loaded.all():
            return value / self.total_demand
        return np.divide(value, self.total_demand, out=self.prices.mean(axis=-1), where=loaded)


class Extended(NamedTuple):
    """The results of a grid's optional parts. A batch has a first axis for its copies.

    Attributes:
        link_flows: (periods, links) MW as sent.
        losses: (periods, branches then links) MW.
        non_physical_losses: The part of those that only wastes power, at a negative price.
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


@dataclass(frozen=True, eq=False)
class FullDispatch:
    """As `Dispatch`, for a grid with optional parts."""

    x: Array
    segment_prices: Array
    prices: Array
    demand: Array
    shed: Array
    spill: Array
    flows: Array
    shadow_prices: Array
    extended: Extended

    @property
    def total_demand(self) -> Array:
        """(copies, periods) MW of demand at all nodes."""
        return self.demand.sum(axis=-1)

    @property
    def total_shed(self) -> Array:
        """(copies, periods) MW shed at all nodes."""
        return self.shed.sum(axis=-1)

    @property
    def system_price(self) -> Array:
        """(copies, periods) load-weighted mean price per MWh."""
        return np.average(self.prices, axis=-1, weights=np.abs(self.demand) + 1e-12)


AnyDispatch = Dispatch | FullDispatch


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

    solved: AnyDispatch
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
        if isinstance(self.solved, Dispatch):
            return self.flows
        return np.concatenate([self.flows, self.extended.link_flows], axis=-1)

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
