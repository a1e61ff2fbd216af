"""PettingZoo's parallel and AEC interfaces to any game."""

from collections.abc import Mapping
from contextlib import suppress
from copy import deepcopy
from typing import Any

import numpy as np
from gymnasium import spaces
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils.conversions import parallel_to_aec_wrapper

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.seeds import generators
from ..display.render import METADATA, Renderer
from ..policy import checked
from ..registry import make_game
from .shared import Interface, as_dicts

__all__ = ["ParallelMarket", "TurnMarket", "aec_env", "parallel_env"]


class ParallelMarket(Interface, ParallelEnv):
    """A game in which all agents act at once. `parallel_env` describes how it is played.

    Args:
        name: A registered game, or a `Game` subclass.
        render_mode: None, "ansi", "rgb_array" or "human".
        **options: The game's options.

    Attributes:
        possible_agents: The agents' names in the game.
        agents: The same while an episode runs, and otherwise empty.
    """

    def __init__(self, name: str | type, render_mode: str | None = None, **options: Any) -> None:
        self._show(make_game(name, **options))
        self.metadata = METADATA | {"name": self.game.name, "is_parallelizable": True}
        self.render_mode, self._renderer = render_mode, Renderer(render_mode)
        self.possible_agents = list(self.game.agents)
        self.agents: list[str] = []
        # Each agent has its own objects, so that seeding one space leaves the others alone.
        self.observation_spaces = {
            a: deepcopy(self.game.observation_space) for a in self.game.agents
        }
        self.action_spaces = {a: deepcopy(self.game.action_space) for a in self.game.agents}

    def observation_space(self, agent: str) -> spaces.Box:
        """The flat float32 box that `agent` observes. It is equal for all agents."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        """The actions of `agent`: a flat box in [-1, 1], or with `discrete` a choice of offers."""
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[dict[str, Array], dict[str, dict[str, float]]]:
        """Begins an episode.

        Args:
            seed: Fixes this episode and those after it. Without one, the last generator goes on.
            options: Ignored. A game takes its options when it is made.

        Returns:
            Two dicts by agent: (features,) observations, and infos whose values are all 0.
        """
        step = self.game.reset(None if seed is None else generators(seed, 1))
        self.np_random = self.game.rngs[0]
        self.agents = list(self.possible_agents)
        return self._by_agent(step.observations[0]), self._by_agent(as_dicts(step.info))

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
        """Clears the market once.

        Args:
            actions: An action for each name in `agents`. One outside the box is clipped.

        Returns:
            Five dicts by agent: observations, rewards, terminations (always False), truncations
            and infos.

        Raises:
            InputError: If no episode is running, or an action is missing, NaN or of the wrong
                shape. The state is then unchanged.
        """
        if not self.agents:
            if self.game.rngs and not actions:
                return {}, {}, {}, {}, {}
            raise InputError("No episode is running. Call reset() first.")
        step = self.game.step(self._joint(actions))
        if step.truncated:
            self.agents = []
        self._renderer.after_step(self.game)
        return (
            self._by_agent(step.observations[0]),
            self._by_agent(step.rewards[0].tolist()),
            dict.fromkeys(self.possible_agents, False),
            dict.fromkeys(self.possible_agents, step.truncated),
            self._by_agent(as_dicts(step.info)),
        )

    def state(self) -> Array:
        """(features,): what every unit knows, strategic or not."""
        return self.game.state()[0]

    def render(self) -> Any:
        """The last step: text for "ansi", RGB pixels for "rgb_array", and otherwise None."""
        return self._renderer.render(self.game)

    def close(self) -> None:
        """Closes the window of the "human" render mode, if one is open."""
        self._renderer.close()

    def _joint(self, actions: Mapping[str, Any]) -> Array:
        if not isinstance(actions, Mapping):
            raise InputError("step() takes a dict with an action for each agent.")
        if len(actions) == len(self.agents):
            # All at once is far quicker. Whatever is wrong, the checks below then name it.
            with suppress(KeyError, InputError):
                joint = [[actions[agent] for agent in self.agents]]
                return checked(joint, self.game.action_space, self.agents, 1)
        for agent in actions:
            if agent not in self.action_spaces:
                meant = self.agents[self.game.index(agent)]
                raise InputError(f"Actions go by the names in `agents`: {agent!r} is {meant!r}.")
        for agent in self.agents:
            if agent not in actions:
                raise InputError(f"There is no action for {agent}.")
        return np.array([[checked(actions[a], self.game.action_space, [a]) for a in self.agents]])

    def _by_agent(self, values: Any) -> dict[str, Any]:
        return dict(zip(self.possible_agents, values, strict=True))


class TurnMarket(Interface, parallel_to_aec_wrapper):
    """Agents hand in sealed actions in turn, and the market clears after the last.

    Args:
        parallel: The environment that is played.
    """

    def __init__(self, parallel: ParallelMarket) -> None:
        super().__init__(parallel)
        self._show(parallel.game)

    def step(self, action: Any) -> None:
        """Hands in the `action` of `agent_selection`, which must be None once it is truncated."""
        self.env.game.require_reset()
        agent = self.agent_selection
        if not self.truncations[agent]:
            # Check now, so that a bad action costs only this call.
            action = checked(action, self.env.game.action_space, [agent]).copy()
        super().step(action)

    def observe(self, agent: str) -> Array:
        """(features,): a fresh copy of what `agent` knows. It shows no rival's pending action."""
        return super().observe(agent).copy()

    def last(self, observe: bool = True) -> tuple[Any, ...]:
        """The observation, reward, termination, truncation and info of `agent_selection`.

        The observation is None unless `observe`.
        """
        *rest, info = super().last(observe)
        return (*rest, dict(info))


def parallel_env(name: str | type = "DayAhead-v0", **options: Any) -> ParallelMarket:
    """A PettingZoo parallel environment, in which all agents bid at once.

    The built-in games, each of which works with no options:

    - "DayAhead-v0": generators offer supply curves, once a day.
    - "RealTime-v0": they bid to increase and decrease, after policies have played day-ahead.
    - "TwoSettlement-v0": they play both markets, in two steps a day.
    - "Curtailment-v0": wind plants bid each hour to be turned down.
    - "TransmissionRights-v0": generators buy rights in an auction, then offer day-ahead.
    - "TransmissionRights-v1": the same, with speculators who give every right a price.
    - "BeneficiaryPays-v0": day-ahead offers, less a charge for the benefit of one asset.
    - "Spot-v0": batteries, ramping plant, wind and solar bid in every period.
    - "Arbitrage-v0": one battery trades at given prices.

    `help(gridbid.game_class(name))` has a game's own action, observation, reward and options.

    `reset(seed=None)` returns observations and infos. `step(actions)` takes an action for each
    name in `env.agents`, and returns observations, rewards, terminations, truncations and infos.
    Each of these is a dict by agent. In every game:

    - Agents are `gen_0`, `gen_1`... (`wind_0`... in curtailment; also `store_0`... and `buyer_0`...).
      `env.agent_names` maps them to their names in the case.
    - All agents have the same flat float32 spaces, and actions lie in [-1, 1]. With the option
      `discrete`, an action is instead the number of an offer on a grid.
    - The zero action is the truthful offer. For a price, 1 is the cap and -1 the floor.
    - An action outside the box is clipped. NaN or a wrong shape raises an `InputError` that names
      the agent, and leaves the state unchanged.
    - The reward is settled profit times `env.reward_scale`. `info["profit"]` has it in money.
    - An observation has what a real bidder knows. `env.state()` has that of every unit.
    - `env.prices()` has the last step's nodal prices, and `env.frame(name)` its other results.
    - An info is flat and numeric, with the same keys at reset and at every step.
    - An episode ends by truncation, after `max_cycles` steps: by default those of 30 days, or
      of a week in `Spot-v0` and `Arbitrage-v0`.
    - A seed and the actions fix the results. A pickle or deep copy continues identically.

    Args:
        name: One of the games above, one from `register_game`, a `Game` subclass, or
            "module:Class".
        **options: The game's options, such as `case`, `pricing`, `engine` and `max_cycles`, and
            `render_mode`, which is None, "ansi", "rgb_array" or "human".

    Returns:
        The environment. Call `reset` before the first `step`.

    Raises:
        InputError: If the name, an option or the case is not valid.

    Example:
        >>> import gridbid
        >>> env = gridbid.parallel_env("DayAhead-v0", case="six_node", max_cycles=1)
        >>> observations, infos = env.reset(seed=0)
        >>> env.agent_names["gen_4"], env.action_space("gen_4")
        ('GenCo5', Box(-1.0, 1.0, (2,), float32))
        >>> truthful = {agent: [0.0, 0.0] for agent in env.agents}
        >>> observations, rewards, terminations, truncations, infos = env.step(truthful)
        >>> infos["gen_4"]["profit"] > 0, truncations["gen_4"], env.agents
        (True, True, [])
    """
    return ParallelMarket(name, **options)


def aec_env(name: str | type = "DayAhead-v0", **options: Any) -> AECEnv:
    """A PettingZoo AEC environment: agents hand in sealed bids in turn, and then the market clears.

    The games, spaces and rewards are those of `parallel_env`.

    Args:
        name: A registered game, or a `Game` subclass.
        **options: The game's options, and `render_mode`.

    Returns:
        The environment. Call `reset` before the first `step`.

    Example:
        >>> import gridbid
        >>> env, profit = gridbid.aec_env("DayAhead-v0", max_cycles=1), {}
        >>> env.reset(seed=0)
        >>> for agent in env.agent_iter():
        ...     observation, reward, terminated, truncated, info = env.last()
        ...     profit[agent] = info["profit"]
        ...     env.step(None if truncated else [0.0, 0.0])
        >>> profit["gen_4"] > 0
        True
    """
    return TurnMarket(ParallelMarket(name, **options))
