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
    program: Program
    solution: Solution
    levels: Array


@dataclass(frozen=True, eq=False)
class Dispatch:
    """Arrays are (copies, periods, ...). `short` holds the periods where `main` is not solved."""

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
        return self._merged(lambda p, s, levels: s.x)

    @cached_property
    def segment_prices(self) -> Array:
        return self._merged(lambda p, s, levels: s.price)

    @cached_property
    def prices(self) -> Array:
        return self._merged(lambda p, s, levels: s.dual @ p.factors)

    @cached_property
    def demand(self) -> Array:
        demand = self.main.levels @ self.main.program.spread
        return np.broadcast_to(demand, (*self.x.shape[:2], self.network.nodes))

    @cached_property
    def shed(self) -> Array:
        return self._merged(lambda p, s, levels: self._slack(p, np.maximum(s.slack, 0)))

    @cached_property
    def spill(self) -> Array:
        return self._merged(lambda p, s, levels: self._slack(p, np.maximum(-s.slack, 0)))

    def _slack(self, program: Program, slack: Array) -> Array:
        return by_node(slack, program.node[program.offered :], self.network.nodes)

    @cached_property
    def injection(self) -> Array:
        program = self.main.program
        output = by_node(self.x, program.node[: program.offered], self.network.nodes)
        return output + self.shed - self.spill - self.demand

    @cached_property
    def flows(self) -> Array:
        return self.network.flows(self.injection)

    @cached_property
    def shadow_prices(self) -> Array:
        """By branch: the saving from 1 MW more capacity, signed as the flow that it limits."""

        def by_branch(p: Program, s: Solution, levels: Array) -> Array:
            prices = np.zeros((*s.solved.shape, len(self.network.branches.names)))
            prices[..., p.lines] = -s.dual[..., p.islands :]
            return prices

        return self._merged(by_branch)

    @property
    def extended(self) -> "Extended":
        """A lossless grid has none of the optional parts."""
        by_branch, nodal, empty = 0 * self.flows, 0 * self.prices, self.x[..., :0]
        blocks, added = np.stack([empty, empty], axis=2), empty[:, 0]
        return Extended(
            empty, by_branch, by_branch, nodal, empty, nodal, empty, blocks, empty, added
        )

    @cached_property
    def total_demand(self) -> Array:
        total = self.main.levels @ self.main.program.spread.sum(axis=1)
        return np.broadcast_to(total, self.x.shape[:2])

    @cached_property
    def total_shed(self) -> Array:
        return self._merged(lambda p, s, levels: s.slack[..., : p.sheds].sum(axis=-1))

    @cached_property
    def system_price(self) -> Array:
        """The load-weighted mean of the nodal prices."""
        value = self._merged(lambda p, s, levels: ((s.dual @ p.spread_rows.T) * levels).sum(-1))
        loaded = self.total_demand > 1e-6
        if loaded.all():
            return value / self.total_demand
        return np.divide(value, self.total_demand, out=self.prices.mean(axis=-1), where=loaded)


class Extended(NamedTuple):
    """The results of a grid's optional parts, with a row for each period."""

    link_flows: Array  # MW as sent
    losses: Array  # by branch, then link
    non_physical_losses: Array  # the part of those that only wastes power, at a negative price
    disposal: Array  # by node
    reserve: Array  # by offer
    reserve_prices: Array  # by node
    link_prices: Array  # the shadow prices of the links' limits, signed as the flow
    block_prices: Array  # (periods, forwards and backwards, loss blocks)
    constraint_prices: Array  # the case's constraints, then its N-1 limits
    added_prices: Array  # of a user's own constraints, flattened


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
        return self.demand.sum(axis=-1)

    @property
    def total_shed(self) -> Array:
        return self.shed.sum(axis=-1)

    @property
    def system_price(self) -> Array:
        return np.average(self.prices, axis=-1, weights=np.abs(self.demand) + 1e-12)


AnyDispatch = Dispatch | FullDispatch


def by_node(values: Array, node: Array, nodes: int) -> Array:
    """Sums the last axis into nodes."""
    total = np.zeros((*values.shape[:-1], nodes))
    np.add.at(total.T, node, values.T)
    return total


class NodalView:
    """The nodal results of a `Dispatch`: all its copies, or one."""

    solved: AnyDispatch
    copy: int | EllipsisType

    @property
    def prices(self) -> Array:
        return self.solved.prices[self.copy]

    @property
    def flows(self) -> Array:
        return self.solved.flows[self.copy]

    @property
    def circuit_flows(self) -> Array:
        """On the branches, then the links."""
        if isinstance(self.solved, Dispatch):
            return self.flows
        return np.concatenate([self.flows, self.extended.link_flows], axis=-1)

    @property
    def shadow_prices(self) -> Array:
        return self.solved.shadow_prices[self.copy]

    @property
    def demand(self) -> Array:
        return self.solved.demand[self.copy]

    @property
    def shed(self) -> Array:
        return self.solved.shed[self.copy]

    @property
    def spill(self) -> Array:
        """Must-run output that no load can take, by node."""
        return self.solved.spill[self.copy]

    @property
    def extended(self) -> Extended:
        return Extended(*(values[self.copy] for values in self.solved.extended))
