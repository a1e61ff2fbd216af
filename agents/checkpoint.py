"""The state of models in training, as arrays and JSON in one file. It holds no pickle."""

import json
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.buffers import ReplayBuffer

from ..core.errors import InputError
from ..core.files import replacing

__all__ = ["load", "require_storable", "restore", "save", "state_of"]

FORMAT = 1
COUNTERS = ("num_timesteps", "_n_updates", "_n_calls", "exploration_rate")
BUFFER = ("observations", "next_observations", "actions", "rewards", "dones", "timeouts")


def state_of(model: Any) -> dict[str, Any]:
    """What a `model` needs to go on training: weights, optimisers, counters and statistics.

    It has the replay buffer too, if there is one. Its arrays are the model's own, not copies.
    """
    state = {
        "parameters": model.get_parameters(),
        "counters": {name: getattr(model, name) for name in COUNTERS if hasattr(model, name)},
        "rewards": {name: float(value) for name, value in vars(model.env.ret_rms).items()},
        "log_ent_coef": getattr(model, "log_ent_coef", None),
    }
    if model.env.norm_obs:
        state["observations"] = vars(model.env.obs_rms)
    if buffer := getattr(model, "replay_buffer", None):
        # To save memory, a buffer can keep each next observation in the row after its own.
        rows = buffer.size() + buffer.optimize_memory_usage
        state["buffer"] = {n: getattr(buffer, n)[:rows] for n in BUFFER if hasattr(buffer, n)}
        state["place"] = [buffer.pos, buffer.full]
    return state


def restore(model: Any, state: dict[str, Any]) -> None:
    """Puts a `state` from `state_of` into a `model` that was made with the same settings."""
    model.set_parameters(state["parameters"])
    for name in set(COUNTERS) & set(state["counters"]):
        setattr(model, name, state["counters"][name])
    moments = model.env.ret_rms
    moments.mean, moments.var, moments.count = (
        np.float64(state["rewards"][k]) for k in ("mean", "var", "count")
    )
    if model.env.norm_obs:
        vars(model.env.obs_rms).update(state["observations"])
    if state["log_ent_coef"] is not None:
        model.log_ent_coef.data.copy_(state["log_ent_coef"])
    if buffer := getattr(model, "replay_buffer", None):
        buffer.pos, buffer.full = state["place"]
        for name in set(BUFFER) & set(state["buffer"]):
            getattr(buffer, name)[: len(state["buffer"][name])] = state["buffer"][name]


def require_storable(model: Any) -> None:
    """Refuses a model whose training could not be resumed from a checkpoint."""
    buffer = getattr(model, "replay_buffer", None)
    if buffer is not None and type(buffer).__module__ != ReplayBuffer.__module__:
        raise InputError(
            f"A checkpoint cannot hold a {type(buffer).__name__}. Leave out replay_buffer_class."
        )
    try:
        _encoded(state_of(model))
    except TypeError as error:
        raise InputError(f"A checkpoint cannot hold these settings: {error}.") from None


def save(path: Path, state: dict[str, Any]) -> None:
    """Writes `state`, a tree of arrays, tensors and plain values, to the .npz file `path` at once."""
    arrays = _encoded(state)
    with replacing(path) as temporary:
        np.savez(temporary, **arrays)


def _encoded(state: dict[str, Any]) -> dict[str, Any]:
    arrays: dict[str, Any] = {}

    def encode(value: Any) -> Any:
        if isinstance(value, torch.Tensor | np.ndarray):
            tensor = isinstance(value, torch.Tensor)
            arrays[name := f"array_{len(arrays)}"] = value.detach().numpy() if tensor else value  # type: ignore[union-attr]
            return {"tensor" if tensor else "array": name}
        if isinstance(value, dict):
            return {"items": [[key, encode(item)] for key, item in value.items()]}
        if isinstance(value, list | tuple):
            return [encode(item) for item in value]
        return value.item() if isinstance(value, np.generic) else value

    tree = json.dumps({"format": FORMAT, "state": encode(state)})
    return {"tree": tree, **arrays}


def load(path: Path) -> dict[str, Any]:
    """The state that `save` wrote to `path`. A damaged or newer file raises `InputError`."""

    def decode(value: Any) -> Any:
        if isinstance(value, list):
            return [decode(item) for item in value]
        if not isinstance(value, dict):
            return value
        if "items" in value:
            return {key: decode(item) for key, item in value["items"]}
        return (
            torch.tensor(arrays[value["tensor"]]) if "tensor" in value else arrays[value["array"]]
        )

    try:
        with np.load(path, allow_pickle=False) as arrays:
            tree = json.loads(str(arrays["tree"]))
            if tree["format"] > FORMAT:
                raise ValueError("it needs a newer gridbid")
            return decode(tree["state"])
    except (OSError, EOFError, ValueError, LookupError, zipfile.BadZipFile) as error:
        raise InputError(f"Cannot resume from {path}: {error}. Delete it to start again.") from None
