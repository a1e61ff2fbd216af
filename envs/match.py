"""A game in which outside code plays some agents and policies play the rest."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.seeds import generators
from .game import Game, Step
from .policy import Lineup, Policy, PolicyLike, checked

__all__ = ["Match"]


class Match:
    """Steps show only the `learners`. Rivals learn across episodes, until a seeded reset."""

    def __init__(self, game: Game, learners: Sequence[str], rivals: PolicyLike) -> None:
        self.game = game
        self.learners = np.array([game.index(agent) for agent in learners], dtype=int)
        if len(set(self.learners)) < len(self.learners):
            raise InputError(f"An agent is named twice in {list(learners)}.")
        self.agents = [game.agents[i] for i in self.learners]
        others = np.setdiff1d(np.arange(len(game.agents)), self.learners).tolist()
        self.rivals = Lineup(game, rivals, others)

    def reset(
        self, rngs: Sequence[np.random.Generator] | None = None, keep: Sequence[Policy] = ()
    ) -> Step:
        if rngs is None and not self.game.rngs:
            rngs = generators(None, self.game.copies)
        self.last = self.game.reset(rngs)
        if rngs is not None:
            self.rivals.start(self.game, rngs[0].spawn(1)[0], keep)
        self.rivals.new_episode()
        return self.shown()

    def step(self, actions: Any = None) -> Step:
        """`actions` is (copies, learners, ...)."""
        game = self.game
        game.require_reset()
        joint = np.empty((game.copies, len(game.agents), *(game.action_space.shape or ())))
        if self.agents:
            joint[:, self.learners] = checked(actions, game.action_space, self.agents, game.copies)
        self.rivals.act(self.last.observations, joint)
        self.last = game.step(joint)
        self.profit = self.last.info["profit"]  # of all agents, and kept over a reset
        self.rivals.learn(self.last.rewards, self.last.observations)
        return self.shown()

    def shown(self) -> Step:
        last, own = self.last, self.learners
        info = {key: values[:, own] for key, values in last.info.items()}
        return Step(last.observations[:, own], last.rewards[:, own], info, last.truncated)
