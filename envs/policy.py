"""The `Policy` protocol, and line-ups that give each agent a policy."""

import copy
import inspect
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError, suggest, warn
from ..core.registry import load
from .registry import POLICIES

if TYPE_CHECKING:
    from .spaces.seats import Seats

__all__ = ["Lineup", "Policy", "PolicyLike", "Predictor", "checked", "make_policy"]


@runtime_checkable
class Policy(Protocol):
    """Plays some agents, in all copies of a game at once. Only `act` is required.

    Optional methods:

    - `start(seats, rng)` comes before the first action, and again at each seeded reset. `Seats`
      describes the agents' plants and spaces, and `rng` is a numpy generator of the policy's own.
    - `new_episode()` comes before the first action of every episode, seeded or not.
    - `learn(rewards, observations)` follows each step, with (copies, agents) rewards and the
      observations after it.

    Example:
        >>> import gymnasium, gridbid
        >>> class TenMore:
        ...     def start(self, seats, rng):
        ...         self.seats = seats
        ...
        ...     def act(self, observations):
        ...         return self.seats.submit(self.seats.offers.truthful + 10, observations)
        >>> env = gymnasium.make("gridbid/DayAhead-v0", agent="GenCo5", rivals=TenMore())
        >>> observation, info = env.reset(seed=0)
        >>> observation, reward, *_ = env.step([0.0, 0.0])
        >>> reward > 0
        True
    """

    def act(self, observations: Array) -> Array:
        """(copies, agents, *action shape) actions for (copies, agents, features) `observations`."""
        ...


# An object, a name, "module:Class", a trained agent's folder, or {"name": ..., **arguments}.
PolicyLike = Policy | str | os.PathLike[str] | Mapping[str, Any]


class Predictor:
    """Plays the most likely action of a `model` with a `predict` like stable-baselines3's.

    It passes observations on as they come. `make_policy` adds the wrappers of a model's training.
    """

    _state: Any = None  # of a recurrent model

    def __init__(self, model: Any) -> None:
        self.model = model

    def new_episode(self) -> None:
        """Forgets the recurrent state."""
        self._state = None

    def act(self, observations: Array) -> Array:
        """(copies, agents, *action shape) actions for (copies, agents, features) `observations`."""
        actions = self._predict(observations.reshape(-1, observations.shape[-1]))
        return actions.reshape(*observations.shape[:2], *actions.shape[1:])

    def _predict(self, rows: Any) -> Array:
        predict, memory = self.model.predict, {}
        if self._state is not None and "state" in inspect.signature(predict).parameters:
            memory["state"] = self._state
        actions, self._state = predict(rows, deterministic=True, **memory)
        return actions


def _predictor(model: Any) -> Policy:
    if any(kind.__module__.startswith("stable_baselines3.") for kind in type(model).__mro__):
        return load("gridbid.agents.models:ModelPolicy")(model)  # by name, as it needs torch
    return Predictor(model)


def make_policy(policy: PolicyLike, **arguments: Any) -> Policy:
    """A `Policy` from any of the forms that `rivals=` and configs take.

    Args:
        policy: A name from `gridbid list`, "module:Class", a trained agent's folder, a class,
            `{"name": ..., **arguments}`, a model with `predict`, or an object with `act`.
        **arguments: For the policy's class, where one is to be built.

    Returns:
        The policy, not yet started. Your own object with `act` comes back as it is.

    Raises:
        InputError: If the name is unknown, the arguments do not fit, or there is no `act`.

    Example:
        >>> import gridbid
        >>> gridbid.make_policy("markup", markup=0.5).markup
        0.5
        >>> gridbid.make_policy({"name": "roth_erev", "levels": 5}).levels
        5
    """
    if isinstance(policy, Mapping):
        if "name" not in policy:
            raise InputError(f"The policy {dict(policy)} needs a `name`.")
        given = {key: value for key, value in policy.items() if key != "name"}
        return make_policy(policy["name"], **given, **arguments)
    if isinstance(policy, str | os.PathLike):
        name = os.fspath(policy)
        if name in POLICIES:
            factory = load(POLICIES[name].target)
        elif Path(name).is_dir():
            factory, arguments = load(POLICIES["trained"].target), {"path": name, **arguments}
        elif ":" in name and not {"/", "\\"} & set(name):
            factory = load(name)
        else:
            raise InputError(
                f"Unknown policy {name!r}. {suggest(name, POLICIES)} "
                'Your own is "module:Class", or a folder from `gridbid train`.'
            )
        policy = _build(name, factory, arguments)
    elif arguments and not isinstance(policy, type):
        warn(f"The policy is already made, so it does not take {', '.join(arguments)}.")
    if isinstance(policy, type):
        policy = _build(policy.__name__, policy, arguments)
    if not isinstance(policy, Policy) and hasattr(policy, "predict"):
        return _predictor(policy)
    if type(policy) is Predictor:
        return _predictor(policy.model)
    if isinstance(policy, Predictor) and type(policy).__module__.startswith("gridbid."):
        policy = copy.copy(policy)  # so that no two markets share its stacks or state
        policy.new_episode()
    if not isinstance(policy, Policy):
        raise InputError(f"{policy!r} is not a policy: it has no `act` method.")
    return policy


def _build(name: str, factory: Any, arguments: Mapping[str, Any]) -> Any:
    # A torch network is callable, but builds nothing.
    if not callable(factory) or (hasattr(factory, "predict") and not isinstance(factory, type)):
        return factory
    signature = inspect.signature(factory)
    try:
        signature.bind(**arguments)
    except TypeError as error:
        unknown = [key for key in arguments if key not in signature.parameters]
        hint = suggest(unknown[0], signature.parameters) if unknown else ""
        raise InputError(f"The policy {name!r}: {error}. {hint}".strip()) from None
    return factory(**arguments)


class Lineup:
    """Policies for some of a game's agents. Agents with the same policy share one object.

    Args:
        game: The game.
        policies: One policy for all, or a mapping from agents to policies, in which the key
            "default" covers the rest. Without it, the rest are truthful.
        agents: The positions of the agents to play.

    Attributes:
        groups: Each policy, with the positions of its agents.
        seats: What each was told at `start`.
    """

    def __init__(self, game: Any, policies: PolicyLike, agents: Sequence[int]) -> None:
        self.game = game
        by_agent: dict[int, PolicyLike] = {}
        if isinstance(policies, Mapping) and "name" not in policies:
            by_agent = {game.index(k): policy for k, policy in policies.items() if k != "default"}
            policies = policies.get("default", "truthful")
        groups: list[tuple[PolicyLike, list[int]]] = []
        for agent in agents:
            policy = by_agent.get(agent, policies)
            members = next((m for other, m in groups if other is policy or other == policy), None)
            if members is None:
                groups.append((policy, members := []))
            members.append(agent)
        self.groups = [(make_policy(policy), np.array(members)) for policy, members in groups]

    def overrule(self, policies: PolicyLike, agents: Sequence[int]) -> None:
        """Before `start`: lets other `policies` play these `agents`. Their own go on, to no effect."""
        self.groups += Lineup(self.game, policies, agents).groups

    def start(self, game: Any, rng: np.random.Generator, keep: Sequence[Policy] = ()) -> None:
        """Tells each policy its seats in `game`, and gives it a generator spawned from `rng`.

        Those in `keep` are left out, and go on with what they have learnt.
        """
        self.seats: list[Seats] = [game.seats(members) for _, members in self.groups]
        for (policy, _), seats, own in zip(
            self.groups, self.seats, rng.spawn(len(self.groups)), strict=True
        ):
            if hasattr(policy, "foresee"):  # only perfect foresight asks for the game itself
                policy.foresee(game)
            if hasattr(policy, "start") and not any(policy is kept for kept in keep):
                policy.start(seats, own)

    def new_episode(self) -> None:
        """Tells the policies that an episode begins."""
        for policy, _ in self.groups:
            if hasattr(policy, "new_episode"):
                policy.new_episode()

    def act(self, observations: Array, actions: Array) -> None:
        """Fills in these agents' rows of (copies, all agents, ...) `actions`.

        `observations` is (copies, all agents, features). Each policy sees only its own agents'.
        """
        for (policy, members), seats in zip(self.groups, self.seats, strict=True):
            chosen = policy.act(np.take(observations, members, axis=1))
            actions[:, members] = checked(chosen, seats.action_space, seats.agents, len(actions))

    def learn(self, rewards: Array, observations: Array) -> None:
        """Gives each policy that learns its agents' part of a step's results.

        `rewards` is (copies, all agents), and `observations` (copies, all agents, features).
        """
        for (policy, members), seats in zip(self.groups, self.seats, strict=True):
            if hasattr(policy, "learn"):
                # A policy keeps the scale that it was told, even if the game's is set anew.
                own = rewards[:, members] * (seats.reward_scale / self.game.reward_scale)
                policy.learn(own, np.take(observations, members, axis=1))


def checked(actions: Any, space: Any, agents: Sequence[str], copies: int | None = None) -> Array:
    """Actions as a float array, once they are known to fit their space. It clips nothing.

    Args:
        actions: One agent's action, or (copies, agents, ...) of them.
        space: One agent's action space.
        agents: Their names, for the message.
        copies: How many copies there are, or None for a single action.

    Raises:
        InputError: For a wrong shape, NaN or a choice that is off the grid. It names the agent.
    """
    shape = space.shape if copies is None else (copies, len(agents), *space.shape)
    who = agents[0] if len(agents) == 1 else f"{agents[0]} to {agents[-1]}"
    try:
        array = np.asarray(actions, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"The action of {who} must be numbers of shape {shape}.") from None
    if array.shape != shape:
        raise InputError(f"The action of {who} has shape {array.shape}, not {shape}.")
    if space.shape:
        wrong, fault = np.isnan(array), "is NaN"
    else:
        wrong = (array != np.round(array)) | (array < 0) | (array >= space.n)
        fault = f"must be a whole number from 0 to {space.n - 1}"
    if wrong.any():
        agent = agents[0 if copies is None else np.argwhere(wrong)[0, 1]]
        raise InputError(f"The action of {agent} {fault}.")
    return array
