"""Turns a model in training into layers that can be stored, and checks that they act alike."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import stable_baselines3 as sb3
import torch
from torch import nn

from ..core.arrays import Array
from ..core.errors import InputError, one_of
from .actor import ACTIVATIONS, Layer, forward

__all__ = ["activation", "export", "layers_of", "rehearse", "spread_of"]

# By the names that configs and stored agents use.
MODULES = {name.lower(): kind for name, kind in vars(nn).items() if name.lower() in ACTIVATIONS}
IDLE = (nn.Flatten, nn.Identity, nn.Dropout)  # these do nothing to a row when an agent plays
TOLERANCE = 1e-3  # of an action in [-1, 1], or of a discrete action's score
ADVICE = f"A saved agent has only linear layers, and {', '.join(MODULES)} with default settings."


def activation(name: str) -> type[nn.Module]:
    """The torch class for the `name` of an activation that can be saved, such as "LeakyReLU"."""
    return MODULES[one_of("activation_fn", name.lower().replace("_", ""), MODULES)]


def export(model: Any, observations: Array) -> list[Layer]:
    """The network that gives a model's most likely action, checked against `model.predict`.

    Args:
        model: A PPO, SAC, TD3 or DQN model.
        observations: (rows, features) from the market. Random ones are tried as well.

    Returns:
        Layers from (rows, features) to actions in [-1, 1], or to a score for each discrete action.

    Raises:
        InputError: If the layers would not act as the model does.
    """
    layers = layers_of(model)
    if not all(np.isfinite(x.weight).all() and np.isfinite(x.bias).all() for x in layers):
        raise InputError("Training diverged: the weights are not finite. Lower learning_rate.")
    noise = np.random.default_rng(0).normal(size=(3, 64, observations.shape[1]))
    rows = np.vstack([observations, *(noise * [[[0.1]], [[1.0]], [[3.0]]])]).astype(np.float32)
    if not _agree(layers, rows, model.predict(rows, deterministic=True)[0]):
        raise InputError(
            f"This network cannot be saved: its layers alone do not act as it does. {ADVICE}"
        )
    return layers


def rehearse(model: Any, observations: Array) -> None:
    """Refuses an untrained model that `export` would refuse later, and leaves it as it was.

    Args:
        model: A PPO, SAC, TD3 or DQN model.
        observations: (rows, features) from the market.
    """
    export(model, observations)
    # New weights give actions near zero, where a lost clip or squash would not show.
    rng, weights = np.random.default_rng(0), list(model.policy.parameters())
    kept = [weight.data for weight in weights]
    try:
        for weight in weights:
            spread = max(weight.shape[-1] if weight.ndim else 1, 1) ** -0.5
            noise = rng.normal(0, spread, tuple(weight.shape))
            weight.data = weight.data + torch.as_tensor(noise, dtype=weight.dtype)
        export(model, observations)
    finally:
        for weight, data in zip(weights, kept, strict=True):
            weight.data = data


def _agree(layers: list[Layer], rows: Array, actions: Array) -> bool:
    try:
        output = forward(layers, rows)
    except ValueError:  # the model does not run its layers one after another
        return False
    # Large weights magnify rounding, which is no reason to throw away a trained agent.
    allowed = TOLERANCE + 10 * np.abs(output - forward(layers, rows.astype(float))).max()
    if actions.ndim == 1:
        gap = output.max(axis=1) - output[np.arange(len(rows)), actions]
        return bool(gap.max() <= allowed)
    output = np.clip(output, -1, 1)
    return output.shape == actions.shape and bool(np.abs(output - actions).max() <= allowed)


def layers_of(model: Any) -> list[Layer]:
    """The layers that lead to a model's most likely action, unchecked."""
    return _layers(model, _parts(model))


def spread_of(model: Any) -> list[Layer]:
    """The layers that give the log of a `model`'s standard deviation, or none if it has no plain one."""
    if getattr(model, "use_sde", False) or not model.action_space.shape:
        return []
    if isinstance(model, sb3.SAC):
        head: Any = model.policy.actor.log_std
        return _layers(model, [*_parts(model)[:2], head])
    if isinstance(model, sb3.PPO):
        fixed = model.policy.log_std.detach().numpy().copy()
        unused = np.zeros((*model.observation_space.shape, len(fixed)), np.float32)  # type: ignore[misc]
        return [Layer(unused, fixed, "none")]
    return []


def _layers(model: Any, parts: list[nn.Module]) -> list[Layer]:
    layers: list[Layer] = []
    for module in (leaf for part in parts for leaf in _leaves(part)):
        name = type(module).__name__
        if isinstance(module, nn.Linear):
            weight = module.weight.T.detach().numpy().copy()
            bias = torch.zeros(module.out_features) if module.bias is None else module.bias
            layers.append(Layer(weight, bias.detach().numpy().copy(), "none"))
        elif isinstance(module, nn.Hardtanh) or name.lower() in MODULES:
            if not layers or layers[-1].activation != "none":
                size = len(layers[-1].bias) if layers else model.observation_space.shape[0]
                layers.append(_scaling(size, 1, 0))
            layers += _activated(layers.pop(), module)
        elif not isinstance(module, IDLE):
            raise InputError(f"This network cannot be saved: it has a {name} layer. {ADVICE}")
    return layers


def _parts(model: Any) -> list[nn.Module]:
    policy = model.policy
    if isinstance(model, sb3.PPO):
        parts = [policy.pi_features_extractor, policy.mlp_extractor.policy_net, policy.action_net]
        return [*parts, nn.Tanh()] if policy.squash_output else parts
    if isinstance(model, sb3.DQN):
        return [policy.q_net.features_extractor, policy.q_net.q_net]
    actor = policy.actor
    if isinstance(model, sb3.SAC):
        return [actor.features_extractor, actor.latent_pi, actor.mu, nn.Tanh()]
    return [actor.features_extractor, actor.mu]


def _leaves(module: nn.Module) -> Iterator[nn.Module]:
    # `children` leaves out a module that a sequence uses twice.
    inside = list(module if isinstance(module, nn.Sequential) else module.children())
    if not inside and not isinstance(module, nn.Sequential):
        yield module
    for child in inside:
        yield from _leaves(child)


def _activated(layer: Layer, module: nn.Module) -> list[Layer]:
    if not isinstance(module, nn.Hardtanh):
        return [layer._replace(activation=type(module).__name__.lower())]
    # The stored clip is to [-1, 1], so other limits are scaled to that and back.
    middle, half = (module.max_val + module.min_val) / 2, (module.max_val - module.min_val) / 2
    if module.max_val == -module.min_val == np.inf:
        return [layer]
    clipped = Layer(layer.weight / half, (layer.bias - middle) / half, "hardtanh")
    return [clipped, _scaling(len(layer.bias), half, middle)]


def _scaling(size: int, factor: float, shift: float) -> Layer:
    return Layer(factor * np.eye(size, dtype=np.float32), np.full(size, shift, np.float32), "none")
