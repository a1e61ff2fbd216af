"""Which units belong to which agent."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, one_of, suggest

__all__ = ["Ownership", "Plants"]


class Plants(NamedTuple):
    """The units of a game, whether or not they bid strategically.

    Attributes:
        names: Their names in the case.
        capacity: (units,) MW.
        technology: A label for each, which may be blank.
        owner: The firm of each, or blank for a unit that stands alone.
        strategic: (units,) whether each is an agent by default.
        kind: For each, what its agent is called, such as "buyer", or blank for the game's own
            prefix. It may be empty. A firm is called after its first unit.
    """

    names: tuple[str, ...]
    capacity: Array
    technology: tuple[str, ...]
    owner: tuple[str, ...]
    strategic: Array
    kind: tuple[str, ...] = ()

    def owned_by(self, owners: Mapping[str, Sequence[str]]) -> "Plants":
        """The same units in the firms of `owners`, which maps a firm's name to its units."""
        firm_of = {one_of("unit", u, self.names): firm for firm, own in owners.items() for u in own}
        return self._replace(owner=tuple(firm_of.get(unit, "") for unit in self.names))


class Ownership:
    """The agents of a game. Each has a *slot* for each unit of the largest firm.

    Args:
        plants: The units.
        prefix: Agents are named `prefix_0`, `prefix_1` and so on.
        strategic: The units, owners or technologies that are agents. None keeps the case's choice.
        firms: Whether units with one owner are one agent.

    Attributes:
        agents: The agents' names in the game.
        names: Their names in the case, by their names in the game.
        slots: (agents, slots) positions of units, or -1 for an empty slot.
        capacity: (agents, slots) MW, zero for an empty slot.
    """

    def __init__(
        self, plants: Plants, prefix: str, strategic: Sequence[str] | None, firms: bool
    ) -> None:
        found, self.plants = _firms(plants, strategic, firms), plants
        kinds = [(plants.kind and plants.kind[units[0]]) or prefix for _, units in found]
        self.agents = tuple(f"{kind}_{kinds[:i].count(kind)}" for i, kind in enumerate(kinds))
        self.names = dict(zip(self.agents, (name for name, _ in found), strict=True))
        self.slots = np.full((len(found), max(len(units) for _, units in found)), -1)
        for row, (_, owned) in zip(self.slots, found, strict=True):
            row[: len(owned)] = owned
        self.capacity = plants.capacity[self.slots] * (self.slots >= 0)

    def index(self, agent: str) -> int:
        """The position of `agent`, which is its name in the game or in the case."""
        for names in (self.agents, tuple(self.names.values())):
            if agent in names:
                return names.index(agent)
        hint = suggest(agent, [*self.agents, *self.names.values()])
        if agent in self.plants.names:
            hint = "That unit is not strategic, or belongs to a firm."
        raise InputError(f"Unknown agent {agent!r}. {hint}")

    def select(self, agents: Sequence[str] | str | None) -> list[str]:
        """The names in the game of some `agents`. None is all, and "largest" goes by capacity."""
        if agents is None:
            return list(self.agents)
        if agents == "largest" and agents not in self.names.values():
            return [self.agents[self.capacity.sum(axis=1).argmax()]]
        if not isinstance(agents, Iterable) or not agents:
            raise InputError(
                f"Name at least one agent, such as {self.agents[0]!r}, not {agents!r}."
            )
        return [
            self.agents[self.index(a)] for a in ([agents] if isinstance(agents, str) else agents)
        ]

    def total(self, values: Array) -> Array:
        """(copies, agents): the sum of (copies, units) `values` over each agent's units."""
        if self.slots.shape[1] == 1:
            return values.take(self.slots[:, 0], 1)
        return (values[:, self.slots] * (self.slots >= 0)).sum(axis=-1)


def _firms(
    plants: Plants, chosen: Sequence[str] | None, by_owner: bool
) -> list[tuple[str, list[int]]]:
    """The name and units of each agent. `chosen` names units, owners or technologies."""
    strategic = plants.strategic
    if chosen is not None:
        strategic = np.zeros(len(plants.names), bool)
        labels = (plants.names, plants.owner, plants.technology)
        for name in chosen:
            column = next((names for names in labels if name and name in names), None)
            if column is None:
                hint = suggest(name, [label for names in labels for label in names if label])
                raise InputError(f"strategic: unknown unit, owner or technology {name!r}. {hint}")
            strategic |= np.array(column) == name
    if not strategic.any():
        raise InputError("No unit is strategic, so the game has no agents.")
    firms: dict[tuple[str, bool], list[int]] = {}
    for unit in np.flatnonzero(strategic).tolist():
        owner = plants.owner[unit] if by_owner else ""
        firms.setdefault((owner or plants.names[unit], bool(owner)), []).append(unit)
    return [(name, units) for (name, _), units in firms.items()]
