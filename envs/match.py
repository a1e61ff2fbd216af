"""A game in which outside code plays some agents and policies play the rest."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError
from ..core.seeds import generators
from .game import Game, Step
from .policy import Lineup, Policy, PolicyLike, checked

__all__ = ["Match"]


class Match:
    """A game whose steps show only the learners. Rivals learn across episodes, until a seeded reset.

    Args:
        game: The game.
        learners: The agents that outside code plays, by their names in the game or in the case.
            With none, policies play them all.
        rivals: A policy for all the others, or a mapping from agents to policies.

    Attributes:
        agents: The learners' names in the game.
        learners: (learners,) their positions among the game's agents.
        rivals: The `Lineup` of the others.
        last: The latest `Step`, for all agents.
        profit: (copies, agents) money from the latest step, for all agents. A reset keeps it.
    """

    def __init__(self, game: Game, learners: Sequence[str], rivals: PolicyLike) -> None:
        self.game = game
        self.learners = np.array([game.index(agent) for agent in learners], dtype=int)
        if len(set(self.learners)) < len(self.learners):
            raise InputError(f"An agent is named twice in {list(learners)}.")
        self.agents = [game.agents[i] for i in self.learners]
        others = np.setdiff1d(np.arange(len(game.agents)), self.learners).tolist()
        self.rivals = Lineup(game, rivals, others)
        self._everyone = self.agents == list(game.agents)

    def reset(
        self, rngs: Sequence[np.random.Generator] | None = None, keep: Sequence[Policy] = ()
    ) -> Step:
        """Begins an episode, and returns the learners' first observations.

        Args:
            rngs: A generator for each copy. With them, rivals start afresh. Without them, the
                last ones go on.
            keep: Rivals that keep what they have learnt even so.
        """
        if rngs is None and not self.game.rngs:
            rngs = generators(None, self.game.copies)
        self.last = self.game.reset(rngs)
        if rngs is not None:
            self.rivals.start(self.game, rngs[0].spawn(1)[0], keep)
        self.rivals.new_episode()
        return self.shown()

    def step(self, actions: Any = None) -> Step:
        """Plays the learners' (copies, learners, ...) `actions`, and returns their results.

        The rivals act and learn. With no learners, `actions` is not needed.
        """
        self.game.require_reset()
        self.last = self.game.step(self.joint_action(actions))
        self.profit = self.last.info["profit"]
        self.rivals.learn(self.last.rewards, self.last.observations)
        return self.shown()

    def joint_action(self, actions: Any) -> Array:
        """(copies, all agents, ...): the learners' `actions`, with those that the rivals choose now."""
        game = self.game
        joint = np.empty((game.copies, len(game.agents), *(game.action_space.shape or ())))
        if self.agents:
            own = slice(None) if self._everyone else self.learners
            joint[:, own] = checked(actions, game.action_space, self.agents, game.copies)
        self.rivals.act(self.last.observations, joint)
        return joint

    def shown(self) -> Step:
        """The latest step, with only the learners on its axis of agents."""
        if self._everyone:
            return self.last  # a large market's observations take long to copy
        last, own = self.last, self.learners
        info = {key: values[:, own] for key, values in last.info.items()}
        return Step(last.observations[:, own], last.rewards[:, own], info, last.truncated)
