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

__all__ = ["Actor", "Layer", "Trained", "forward", "sizes_for", "telling_rules"]

FORMAT = 2
FORMAT_1_ACTIVATIONS = {"none", "tanh", "relu"}
SHARED = "shared"
LOG_SPREAD = (-20, 2)  # stable-baselines3's limits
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
    "offer_floor offer_cap bid_floor bid_cap action"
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


def sizes_for(seats: Seats) -> tuple[int, int]:
    """How many inputs and outputs a network needs, to play one of `seats`."""
    outputs = len(seats.grid) if seats.grid is not None else seats.offers.truthful[0].size
    return seats.observation_space.shape[0], outputs


class Actor:
    """Plays the most likely action of one shared network, or of a network for each agent.

    Args:
        networks: The layers of each agent, by its name in the game, or of all under "shared".
        about: What is known of its training: `algorithm`, `env`, `discrete` and `rules`. With a true
            `sample`, it draws its actions as it did in training.
        spreads: For each network, the layers that give the log of its standard deviation, if any.
    """

    def __init__(
        self,
        networks: Mapping[str, list[Layer]],
        about: Mapping[str, Any],
        spreads: Mapping[str, list[Layer]] | None = None,
    ) -> None:
        self.networks, self.about, self.spreads = dict(networks), dict(about), dict(spreads or {})

    @property
    def sizes(self) -> tuple[int, int]:
        """How many inputs and outputs its networks have."""
        layers = next(iter(self.networks.values()))
        return len(layers[0].weight), len(layers[-1].bias)

    def start(self, seats: Seats, rng: np.random.Generator) -> None:
        """Checks that the networks fit `seats`, and warns if the rules differ from its training's.

        It draws from `rng` only if it samples.

        Raises:
            InputError: If an agent has no network, or the spaces are not those of its training.
        """
        self.agents, self.discrete, self.rng = seats.agents, seats.grid is not None, rng
        missing = [agent for agent in seats.agents if agent not in self.networks]
        if missing and SHARED not in self.networks:
            raise InputError(
                f"This agent has networks for {', '.join(self.networks)}, not {missing[0]}."
            )
        if self.about.get("discrete", self.discrete) != self.discrete:
            raise InputError(
                f"This agent needs options.discrete = {str(not self.discrete).lower()}, as in its training."
            )
        if (has := self.sizes) != (needs := sizes_for(seats)):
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
            output = self._output(SHARED, rows).reshape(*observations.shape[:2], -1)
        else:
            own = [self._output(a, observations[:, i]) for i, a in enumerate(self.agents)]
            output = np.stack(own, axis=1)
        return output.argmax(axis=-1) if self.discrete else np.clip(output, -1, 1)

    def _output(self, name: str, rows: Array) -> Array:
        layers, sample = self.networks[name], self.about.get("sample")
        if sample and self.discrete and self.about.get("algorithm") == "ppo":
            logits = forward(layers, rows)
            return logits + self.rng.gumbel(size=logits.shape)  # the largest is a softmax's draw
        if not sample or name not in self.spreads:
            return forward(layers, rows)
        spread = np.exp(np.clip(forward(self.spreads[name], rows), *LOG_SPREAD))
        # The noise comes before any last squash, as in SAC.
        mean = forward([*layers[:-1], layers[-1]._replace(activation="none")], rows)
        return ACTIVATIONS[layers[-1].activation](self.rng.normal(mean, spread))

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Writes `weights.npz` and `agent.json` in `folder`, for `Trained` to load."""
        arrays: dict[str, Any] = {
            f"{prefix}{name}.{i}.{part}": getattr(layer, part)
            for prefix, networks in [("", self.networks), ("spread.", self.spreads)]
            for name, layers in networks.items()
            for i, layer in enumerate(layers)
            for part in ("weight", "bias")
        }
        with replacing(Path(folder) / "weights.npz") as path:
            np.savez(path, **arrays)
        shapes, spreads = (
            {name: [x.activation for x in layers] for name, layers in networks.items()}
            for networks in (self.networks, self.spreads)
        )
        # The lowest format that holds the agent, so that older releases can open it.
        plain = set().union(*shapes.values()) <= FORMAT_1_ACTIVATIONS
        about = {**self.about, "format": 1 if plain and not self.about.get("sample") else FORMAT}
        write_json(Path(folder) / "agent.json", about | {"networks": shapes, "spreads": spreads})


class Trained(Actor):
    """A saved agent.

    Args:
        path: A folder from `gridbid train`, or the `agent` folder inside it.
        sample: Whether it draws its actions as it did in training, in place of the most likely one.
            By default, it does if its task was `mixed`.
    """

    def __init__(
        self, path: str | os.PathLike[str] | None = None, sample: bool | None = None
    ) -> None:
        if path is None:
            raise InputError(
                "A deep-RL policy must be trained first. Run `gridbid train`, "
                "then give the folder that it saves as the policy."
            )
        folder = Path(path) / "agent" if (Path(path) / "agent").is_dir() else Path(path)
        about = read_versioned(folder / "agent.json", FORMAT)
        try:
            with np.load(folder / "weights.npz", allow_pickle=False) as arrays:
                networks = _read(arrays, "", about.pop("networks"))
                spreads = _read(arrays, "spread.", about.pop("spreads", {}))
            # A trial run finds layers that do not fit together.
            every = [*networks.values(), *spreads.values()]
            trials = [forward(net, np.zeros(len(every[0][0].weight))) for net in every]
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
        if (
            sample
            and not spreads
            and not (about.get("discrete") and about.get("algorithm") == "ppo")
        ):
            warn(f"The agent in {folder} has no distribution to sample. It plays its one action.")
        super().__init__(networks, about | ({} if sample is None else {"sample": sample}), spreads)


def _read(arrays: Any, prefix: str, shapes: Mapping[str, list[str]]) -> dict[str, list[Layer]]:
    return {
        name: [
            Layer(arrays[f"{prefix}{name}.{i}.weight"], arrays[f"{prefix}{name}.{i}.bias"], kind)
            for i, kind in enumerate(activations)
        ]
        for name, activations in shapes.items()
    }
