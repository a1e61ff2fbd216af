"""PettingZoo's parallel and AEC interfaces to any game."""

from collections.abc import Mapping
from copy import deepcopy
from typing import Any

import numpy as np
from gymnasium import spaces
from pettingzoo import AECEnv, ParallelEnv
from pettingzoo.utils.conversions import parallel_to_aec_wrapper

from ...core.arrays import Array
from ...core.errors import InputError, whole
from ...core.seeds import generators
from ..display.render import METADATA, Renderer
from ..game import Game, Step
from ..policy import checked
from ..registry import make_game

__all__ = ["ParallelMarket", "TurnMarket", "aec_env", "parallel_env"]


class ParallelMarket(ParallelEnv):
    """All agents act at once. `agent_names` maps them to their names in the case."""

    def __init__(self, name: str | type, render_mode: str | None = None, **options: Any) -> None:
        self.game: Game = make_game(name, **options)
        self.metadata = METADATA | {"name": self.game.name, "is_parallelizable": True}
        self.render_mode, self._renderer = render_mode, Renderer(render_mode)
        self.possible_agents = list(self.game.agents)
        self.agents: list[str] = []
        self.agent_names = dict(self.game.agent_names)
        self.reward_scale, self.state_space = self.game.reward_scale, self.game.state_space
        # Each agent has its own objects, so that seeding one space leaves the others alone.
        self.observation_spaces = {
            a: deepcopy(self.game.observation_space) for a in self.game.agents
        }
        self.action_spaces = {a: deepcopy(self.game.action_space) for a in self.game.agents}

    @property
    def max_cycles(self) -> int:
        return self.game.max_cycles

    @max_cycles.setter
    def max_cycles(self, cycles: int) -> None:
        self.game.max_cycles = whole("max_cycles", cycles)

    def observation_space(self, agent: str) -> spaces.Box:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[dict[str, Array], dict[str, dict[str, float]]]:
        step = self.game.reset(None if seed is None else generators(seed, 1))
        self.np_random = self.game.rngs[0]
        self.agents = list(self.possible_agents)
        return self._by_agent(step.observations[0]), self._infos(step)

    def step(self, actions: Mapping[str, Any]) -> tuple[dict[str, Any], ...]:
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
            self._infos(step),
        )

    def state(self) -> Array:
        return self.game.state()[0]

    def render(self) -> Any:
        return self._renderer.render(self.game)

    def close(self) -> None:
        self._renderer.close()

    def _joint(self, actions: Mapping[str, Any]) -> Array:
        if not isinstance(actions, Mapping):
            raise InputError("step() takes a dict with an action for each agent.")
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

    def _infos(self, step: Step) -> dict[str, dict[str, float]]:
        rows = np.array([values[0] for values in step.info.values()]).T.tolist()
        return self._by_agent([dict(zip(step.info, row, strict=True)) for row in rows])


class TurnMarket(parallel_to_aec_wrapper):
    """Agents hand in sealed actions in turn, and the market clears after the last."""

    def __init__(self, parallel: ParallelMarket) -> None:
        super().__init__(parallel)
        self.agent_names, self.reward_scale = parallel.agent_names, parallel.reward_scale

    def step(self, action: Any) -> None:
        self.env.game.require_reset()
        agent = self.agent_selection
        if not self.truncations[agent]:
            # Check now, so that a bad action costs only this call.
            action = checked(action, self.env.game.action_space, [agent]).copy()
        super().step(action)

    def observe(self, agent: str) -> Array:
        return super().observe(agent).copy()

    def last(self, observe: bool = True) -> tuple[Any, ...]:
        *rest, info = super().last(observe)
        return (*rest, dict(info))


def parallel_env(name: str | type = "DayAhead-v0", **options: Any) -> ParallelMarket:
    """A PettingZoo parallel environment."""
    return ParallelMarket(name, **options)


def aec_env(name: str | type = "DayAhead-v0", **options: Any) -> AECEnv:
    """A PettingZoo AEC environment."""
    return TurnMarket(ParallelMarket(name, **options))
