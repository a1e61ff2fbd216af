"""Trained agents as policies. They are stored as weights and JSON, so loading one runs no code."""

import os
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, ndtr

from ..core.arrays import Array
from ..core.errors import InputError, warn
from ..core.files import read_versioned, replacing, write_json
from ..envs.spaces.seats import Seats

__all__ = ["Actor", "Layer", "Trained", "forward", "telling_rules"]

FORMAT = 2
FORMAT_1_ACTIVATIONS = {"none", "tanh", "relu"}
SHARED = "shared"
ACTIVATIONS: dict[str, Any] = {
    "none": lambda x: x,
    "tanh": np.tanh,
    "relu": lambda x: np.maximum(x, 0),
    "elu": lambda x: np.maximum(x, 0) + np.expm1(np.minimum(x, 0)),
    "gelu": lambda x: x * ndtr(x),
    "hardtanh": lambda x: np.clip(x, -1, 1),
    "leakyrelu": lambda x: np.maximum(x, 0.01 * x),
    "mish": lambda x: x * np.tanh(np.logaddexp(x, 0)),
    "sigmoid": expit,
    "silu": lambda x: x * expit(x),
    "softplus": lambda x: np.logaddexp(x, 0),
}


# These change what an action or an observation means, but not its shape.
RULES = (
    "case_name congestion pricing real_time_pricing redispatch_rule "
    "offer_floor offer_cap bid_floor bid_cap"
)


def telling_rules(rules: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a game's `rules` that change what an action or an observation means."""
    return {key: rules[key] for key in RULES.split() if key in rules}


class Layer(NamedTuple):
    """One layer of a stored network: `activation(x @ weight + bias)`.

    Attributes:
        weight: (inputs, outputs).
        bias: (outputs,).
        activation: A key of `ACTIVATIONS`.
    """

    weight: Array
    bias: Array
    activation: str


def forward(layers: list[Layer], x: Array) -> Array:
    """(..., outputs): the (..., inputs) `x`, passed through `layers` in order."""
    for layer in layers:
        x = ACTIVATIONS[layer.activation](x @ layer.weight + layer.bias)
    return x


class Actor:
    """Plays the most likely action of one shared network, or of a network for each agent.

    Args:
        networks: The layers of each agent, by its name in the game, or of all under "shared".
        about: What is known of its training: `algorithm`, `env`, `discrete` and `rules`.
    """

    def __init__(self, networks: Mapping[str, list[Layer]], about: Mapping[str, Any]) -> None:
        self.networks, self.about = dict(networks), dict(about)

    def start(self, seats: Seats, rng: np.random.Generator) -> None:
        """Checks that the networks fit `seats`, and warns if the rules differ from its training's.

        It draws nothing from `rng`.

        Raises:
            InputError: If an agent has no network, or the spaces are not those of its training.
        """
        self.agents, self.discrete = seats.agents, seats.grid is not None
        missing = [agent for agent in seats.agents if agent not in self.networks]
        if missing and SHARED not in self.networks:
            raise InputError(
                f"This agent has networks for {', '.join(self.networks)}, not {missing[0]}."
            )
        if self.about.get("discrete", self.discrete) != self.discrete:
            raise InputError(
                f"This agent needs options.discrete = {str(not self.discrete).lower()}, as in its training."
            )
        layers = next(iter(self.networks.values()))
        has = (len(layers[0].weight), len(layers[-1].bias))
        outputs = len(seats.grid) if seats.grid is not None else seats.offers.truthful[0].size
        needs = (seats.observation_space.shape[0], outputs)
        if has != needs:
            raise InputError(
                f"This agent was trained in {self.about.get('env')} with {has[0]} inputs and "
                f"{has[1]} outputs, but here it needs {needs[0]} and {needs[1]}. "
                "Use the case and options that it was trained with."
            )
        then, now = self.about.get("rules"), telling_rules(seats.rules)
        if isinstance(then, dict) and (
            changed := [k for k in now if then.get(k, now[k]) != now[k]]
        ):
            pairs = (f"{key} was {then[key]!r} and is {now[key]!r}" for key in changed)
            warn(f"This agent was trained in another market: {'; '.join(pairs)}.")

    def act(self, observations: Array) -> Array:
        """(copies, agents, *action shape) actions for (copies, agents, features) `observations`."""
        if SHARED in self.networks:
            rows = observations.reshape(-1, observations.shape[-1])
            output = forward(self.networks[SHARED], rows).reshape(*observations.shape[:2], -1)
        else:
            own = [forward(self.networks[a], observations[:, i]) for i, a in enumerate(self.agents)]
            output = np.stack(own, axis=1)
        return output.argmax(axis=-1) if self.discrete else np.clip(output, -1, 1)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Writes `weights.npz` and `agent.json` in `folder`, for `Trained` to load."""
        arrays: dict[str, Any] = {
            f"{name}.{i}.{part}": getattr(layer, part)
            for name, layers in self.networks.items()
            for i, layer in enumerate(layers)
            for part in ("weight", "bias")
        }
        with replacing(Path(folder) / "weights.npz") as path:
            np.savez(path, **arrays)
        shapes = {name: [x.activation for x in layers] for name, layers in self.networks.items()}
        # The lowest format that holds the agent, so that older releases can open it.
        needed = 1 if set().union(*shapes.values()) <= FORMAT_1_ACTIVATIONS else FORMAT
        write_json(
            Path(folder) / "agent.json", {**self.about, "format": needed, "networks": shapes}
        )


class Trained(Actor):
    """The agent in `path`: a folder from `gridbid train`, or the `agent` folder inside it."""

    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        if path is None:
            raise InputError(
                "A deep-RL policy must be trained first. Run `gridbid train`, "
                "then give the folder that it saves as the policy."
            )
        folder = Path(path) / "agent" if (Path(path) / "agent").is_dir() else Path(path)
        about = read_versioned(folder / "agent.json", FORMAT)
        try:
            with np.load(folder / "weights.npz", allow_pickle=False) as arrays:
                networks = {
                    name: [
                        Layer(arrays[f"{name}.{i}.weight"], arrays[f"{name}.{i}.bias"], activation)
                        for i, activation in enumerate(activations)
                    ]
                    for name, activations in about.pop("networks").items()
                }
            # A trial run finds layers that do not fit together.
            trials = [forward(net, np.zeros(len(net[0].weight))) for net in networks.values()]
            if not np.isfinite(np.stack(trials)).all():
                raise ValueError("the weights are not finite")
        except (
            OSError,
            EOFError,
            ValueError,
            LookupError,
            TypeError,
            AttributeError,
            zipfile.BadZipFile,
        ) as error:
            raise InputError(f"The agent in {folder} is damaged: {error}") from None
        super().__init__(networks, about)
