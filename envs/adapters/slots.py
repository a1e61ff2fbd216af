"""Attributes and methods by slot, for libraries that take a batch to be separate environments."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.errors import InputError
from .batch import BatchMarket

BY_COPY = ("render", "prices", "frame", "picture")  # the methods that take a `copy`
TOGETHER = "All copies share one game, so {} applies to all of them alike."


class Slots:
    """Slot `copy * len(agents) + i` stands for `agents[i]` in that copy of a `batch`.

    What the slots do not have for themselves comes from the `owner`, or else from the game.
    """

    def __init__(self, batch: BatchMarket, owner: Any) -> None:
        self.batch, self.owner = batch, owner
        self.count = batch.copies * len(batch.agents)
        self._own: dict[str, dict[int, Any]] = {}  # a user's own attributes, by slot

    def chosen(self, indices: Any) -> list[int]:
        """The slots that `indices` name: one, several, or with None all."""
        every = range(self.count)
        try:
            return list(every) if indices is None else [every[i] for i in np.ravel(indices)]
        except (IndexError, TypeError):
            raise InputError(f"There are {self.count} slots, so {indices!r} is not one.") from None

    def get(self, name: str, slots: Sequence[int]) -> list[Any]:
        """The attribute `name` of each of the `slots`."""
        batch, agents = self.batch, self.batch.agents
        if name in self._own and self._own[name].keys() >= set(slots):
            return [self._own[name][slot] for slot in slots]
        if name == "agent":
            return [agents[slot % len(agents)] for slot in slots]
        if name == "np_random" and batch.game.rngs:
            return [batch.game.rngs[slot // len(agents)] for slot in slots]
        if name in ("observation_space", "action_space"):
            return [getattr(batch, f"single_{name}")] * len(slots)
        return [getattr(self._holder(name), name)] * len(slots)

    def set(self, name: str, values: Sequence[Any], slots: Sequence[int]) -> None:
        """Gives each of the `slots` its one of the `values` as the attribute `name`."""
        if not hasattr(holder := self._holder(name), name):
            self._own.setdefault(name, {}).update(zip(slots, values, strict=True))
            return
        alike = all(value is values[0] or np.array_equal(value, values[0]) for value in values)
        if len(set(slots)) < self.count or not alike:
            raise InputError(TOGETHER.format(name))
        setattr(holder, name, values[0])

    def call(self, name: str, slots: Sequence[int], *args: Any, **kwargs: Any) -> list[Any]:
        """What the method `name` returns for each of the `slots`, or what an attribute holds."""
        batch = self.batch
        copies = [slot // len(batch.agents) for slot in slots]
        if name == "state":
            return list(batch.state()[copies])
        if name in BY_COPY:
            results = {c: getattr(batch, name)(*args, copy=c, **kwargs) for c in set(copies)}
            return [results[copy] for copy in copies]
        found = self.get(name, slots)
        if not found or not callable(found[0]):
            return found
        if name in ("reset", "step", "seed", "close") and len(set(slots)) < self.count:
            raise InputError(TOGETHER.format(f"{name}()"))
        return [found[0](*args, **kwargs)] * len(slots)

    def _holder(self, name: str) -> Any:
        holders = (self.owner, self.batch)
        return next((one for one in holders if hasattr(one, name)), self.batch.game)
