"""Repeats what the wrappers of a model's training environment did to observations and actions.

The user's wrappers are only read. Whatever has state is copied, once for each row of a batch.
"""

import re
from collections.abc import Callable, Sequence
from copy import deepcopy
from typing import Any

import gymnasium
import numpy as np
from gymnasium import wrappers as gym_wrappers
from gymnasium.vector.utils import concatenate, create_empty_array
from stable_baselines3.common import vec_env
from stable_baselines3.common.monitor import Monitor

from ..core.arrays import Array
from ..core.errors import InputError, warn
from .vec_env import MarketVecEnv

__all__ = ["Episode", "Wrappers"]

OWN_POLICY = (
    "Give a policy of your own instead: an object whose `act(observations)` does what the "
    "wrappers did, and calls `model.predict`."
)
REPEATED = (
    gymnasium.ObservationWrapper,
    gymnasium.ActionWrapper,
    gym_wrappers.FrameStackObservation,
    gym_wrappers.TimeAwareObservation,
    vec_env.VecNormalize,
    vec_env.VecFrameStack,
)
# These leave observations and actions alone.
HARMLESS = (
    gymnasium.Wrapper,
    gymnasium.RewardWrapper,
    gym_wrappers.Autoreset,
    gym_wrappers.HumanRendering,
    gym_wrappers.NormalizeReward,
    gym_wrappers.OrderEnforcing,
    gym_wrappers.PassiveEnvChecker,
    gym_wrappers.RecordEpisodeStatistics,
    gym_wrappers.RecordVideo,
    gym_wrappers.RenderCollection,
    gym_wrappers.TimeLimit,
    Monitor,
    vec_env.VecCheckNan,
    vec_env.VecMonitor,
    vec_env.VecVideoRecorder,
)


class Wrappers:
    """The wrappers between a market and a model, innermost first.

    Args:
        venv: The model's `VecEnv`, or None if it has none.

    Attributes:
        outer: Each `VecNormalize`, and the stack of each `VecFrameStack`.
        inner: The Gymnasium wrappers of each agent that was trained.
        spaces: The observation and action spaces beneath them all, if there is a `venv`.
    """

    def __init__(self, venv: Any) -> None:
        self.venv = venv
        self.outer: list[Any] = []
        self.inner: dict[str, list[Any]] = {}
        self.spaces: tuple[Any, Any] | None = None
        while venv is not None:
            self.spaces = _spaces(venv)
            if not isinstance(venv, vec_env.VecEnvWrapper):
                return self._read_base(venv)
            if venv.venv is None:
                _unseen("A copy of VecNormalize has lost the environment inside it")
            if _is_repeated(venv, venv.venv):
                # A VecFrameStack cannot be pickled, but its stack can.
                stacks = isinstance(venv, vec_env.VecFrameStack)
                self.outer.insert(0, vars(venv)["stacked_obs"] if stacks else venv)
            venv = venv.venv if isinstance(venv.venv, vec_env.VecEnv) else None

    def _read_base(self, venv: Any) -> None:
        if isinstance(venv, vec_env.DummyVecEnv):
            self.spaces = _spaces(venv.envs[0].unwrapped)
            for env in venv.envs:
                # Each has statistics of its own, which suit the agent that it played.
                agent = str(getattr(env.unwrapped, "agent", ""))
                if agent not in self.inner:
                    self.inner[agent] = _gymnasium_wrappers(env)
        elif isinstance(venv, vec_env.SubprocVecEnv):
            _check_processes(venv)
        elif not isinstance(venv, MarketVecEnv):
            _unseen(f"This model was trained in a {type(venv).__name__}")

    def statistics(self) -> list[Any]:
        """The running means and variances by which observations are normalised."""
        inner = [wrapper for chain in self.inner.values() for wrapper in chain]
        found: list[Any] = [
            w.obs_rms for w in inner if isinstance(w, gym_wrappers.NormalizeObservation)
        ]
        for wrapper in self.outer:
            if isinstance(wrapper, vec_env.VecNormalize) and wrapper.norm_obs:
                moments = wrapper.obs_rms
                found += moments.values() if isinstance(moments, dict) else [moments]
        return found


class Episode:
    """The wrappers' state over one episode.

    Args:
        wrappers: What to repeat.
        agents: The agent that each row plays.
        rng: For wrappers that draw random numbers.
    """

    def __init__(self, wrappers: Wrappers, agents: Sequence[str], rng: np.random.Generator) -> None:
        self.rows, first = len(agents), next(iter(wrappers.inner.values()), [])
        self.chains = [[_Copy(w, rng) for w in wrappers.inner.get(a, first)] for a in agents]
        self.space = first[-1].observation_space if first else None
        self.stages: list[Callable[[Any], Any]] = [
            w.normalize_obs if isinstance(w, vec_env.VecNormalize) else _Stack(w, self.rows)
            for w in wrappers.outer
        ]

    def observations(self, rows: Array) -> Any:
        """What the model sees of the market's (rows, features). Call it once for each step."""
        seen: Any = rows
        if any(self.chains):
            seen = list(rows)
            for i, chain in enumerate(self.chains):
                for wrapper in chain:
                    seen[i] = wrapper.observation(seen[i])
            if self.space is not None:
                batch: Any = create_empty_array(self.space, self.rows)
                seen = concatenate(self.space, seen, batch)
        for stage in self.stages:
            seen = stage(seen)
        return seen

    def actions(self, chosen: Array) -> Array:
        """What the market gets of the (rows, ...) actions that the model has `chosen`."""
        if not any(self.chains):
            return chosen
        actions = list(chosen)
        for i, chain in enumerate(self.chains):
            for wrapper in reversed(chain):
                actions[i] = wrapper.action(actions[i])
        return np.array(actions)


class _Stack:
    """An empty frame stack like that of a `VecFrameStack`."""

    def __init__(self, old: Any, rows: int) -> None:
        self.dones = np.zeros(rows, bool)
        self.frames = vec_env.StackedObservations(
            rows, old.n_stack, old.observation_space, _channels_order(old)
        )

    def __call__(self, observations: Any) -> Any:
        return self.frames.update(observations, self.dones, [{} for _ in self.dones])[0]


def _channels_order(stack: Any) -> Any:
    if isinstance(stack.observation_space, gymnasium.spaces.Dict):
        return {key: _channels_order(part) for key, part in stack.sub_stacked_observations.items()}
    return "first" if stack.channels_first else "last"


class _Feed(gymnasium.Env[Any, Any]):
    """Stands in for the environment inside a wrapper, and returns the observation put in it."""

    observation: Any = None

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        return self.observation, {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        return self.observation, 0.0, False, False, {}


class _Copy:
    """A Gymnasium wrapper, cut off from its market so that it cannot read that one's state."""

    def __init__(self, wrapper: Any, rng: np.random.Generator) -> None:
        self.name, self.feed, self.started = type(wrapper).__name__, _Feed(), False
        self.feed.observation_space, self.feed.action_space = _spaces(wrapper.env)
        self.feed.np_random = rng
        base = wrapper.unwrapped
        # Gymnasium's cached spec holds the market's options, which can be large.
        cut = (wrapper.env, base, getattr(base, "game", None), wrapper._cached_spec)
        memo = {id(part): self.feed for part in cut if part is not None}
        self.wrapper = self._attempt(deepcopy, wrapper, memo)
        if isinstance(wrapper, gym_wrappers.NormalizeObservation):
            self.wrapper.update_running_mean = False

    def observation(self, observation: Any) -> Any:
        self.feed.observation = observation
        if not self.started:
            self.started = True
            return self._attempt(self.wrapper.reset)[0]
        if isinstance(self.wrapper, gymnasium.ActionWrapper):
            return observation
        return self._attempt(self.wrapper.step, None)[0]

    def action(self, action: Any) -> Any:
        if isinstance(self.wrapper, gymnasium.ActionWrapper):
            return self._attempt(self.wrapper.action, action)
        return action

    def _attempt(self, call: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return call(*arguments)
        except Exception as error:
            raise InputError(
                f"This model was trained with {self.name}, which does not work away from its own "
                f"environment ({type(error).__name__}: {error}). {OWN_POLICY}"
            ) from error


def _spaces(env: Any) -> tuple[Any, Any]:
    return env.observation_space, env.action_space


def _gymnasium_wrappers(env: Any) -> list[Any]:
    found: list[Any] = []
    while isinstance(env, gymnasium.Wrapper):
        if _is_repeated(env, env.env):
            found.insert(0, env)
        env = env.env
    return found


def _steps_like(wrapper: Any, kinds: Sequence[type]) -> bool:
    """Whether it is one of `kinds`, or a subclass that has not changed how it steps."""
    methods = ("step", "step_async", "step_wait")
    return any(
        isinstance(wrapper, kind)
        and all(getattr(type(wrapper), m, None) is getattr(kind, m, None) for m in methods)
        for kind in kinds
    )


def _is_repeated(wrapper: Any, inside: Any) -> bool:
    """Whether to repeat a wrapper. It refuses, or warns of, one whose effect is not known."""
    if _steps_like(wrapper, REPEATED):
        return True
    if _steps_like(wrapper, HARMLESS):
        return False
    fault = f"This model was trained with {type(wrapper).__name__}, which gridbid cannot repeat"
    if isinstance(wrapper, REPEATED) or (inside and _spaces(wrapper) != _spaces(inside)):
        raise InputError(f"{fault}. {OWN_POLICY}")
    warn(f"{fault}, so it plays without it. Does that change observations or actions? {OWN_POLICY}")
    return False


def _check_processes(venv: Any) -> None:
    """Wrappers in other processes cannot be fetched safely, but their names can."""
    if venv.closed or venv.waiting:
        return _unseen("This model's SubprocVecEnv is closed or busy")
    # An environment prints as "<Outer<Inner<Base<id>>>>", or "<Outer<Base instance>>".
    texts = [re.sub(r"<\w+( instance|<[^<>]*>)>+$", "", t) for t in venv.env_method("__str__")]
    names = set(re.findall(r"\w+", " ".join(texts))) - {kind.__name__ for kind in HARMLESS}
    kinds = {name: getattr(gym_wrappers, name) for name in names & set(gym_wrappers.__all__)}
    names -= {name for name, kind in kinds.items() if issubclass(kind, gymnasium.RewardWrapper)}
    fault = f"This model's SubprocVecEnv has {', '.join(sorted(names))} in other processes"
    if any(issubclass(kind, REPEATED) for kind in kinds.values()):
        raise InputError(
            f"{fault}. Save the model, and load it with `env=` a DummyVecEnv that has the same "
            "wrappers and statistics."
        )
    if names:
        _unseen(fault)


def _unseen(cause: str) -> None:
    warn(
        f"{cause}, so gridbid cannot repeat the wrappers there. If any changes observations or "
        "actions, save the model, and load it with `env=` a DummyVecEnv that has the same wrappers."
    )
