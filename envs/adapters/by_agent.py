"""A batch of markets as dicts by agent, for libraries that vectorise PettingZoo's parallel API."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, some_of
from .batch import BatchMarket


def by_agent(batch: BatchMarket, values: Any) -> dict[str, Any]:
    """For each agent of the `batch`, its view of a (copies, agents, ...) array or tensor."""
    return dict(zip(batch.agents, values.swapaxes(0, 1), strict=True))


def infos_by_agent(batch: BatchMarket, info: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """For each agent of the `batch`, its (copies,) part of each entry of `info`, nested or not."""
    parts = {
        key: (infos_by_agent if isinstance(values, Mapping) else by_agent)(batch, values)
        for key, values in info.items()
    }
    return {agent: {key: part[agent] for key, part in parts.items()} for agent in batch.agents}


def joint(batch: BatchMarket, actions: Mapping[str, Any]) -> Array:
    """(copies, agents, *action shape), from each agent's (copies, *action shape) `actions`.

    A discrete choice may also come as (copies, 1).
    """
    if not isinstance(actions, Mapping) or actions.keys() != set(batch.agents):
        raise InputError(f"step() takes a dict with actions for exactly {some_of(batch.agents)}.")
    shape = (batch.copies, *(batch.single_action_space.shape or ()))
    allowed = [shape] if len(shape) > 1 else [shape, (*shape, 1)]
    for agent, own in actions.items():
        if np.shape(own) not in allowed:
            raise InputError(f"The actions of {agent} have shape {np.shape(own)}, not {shape}.")
    return np.stack([np.reshape(actions[agent], shape) for agent in batch.agents], axis=1)
