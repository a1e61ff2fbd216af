"""Lets several stable-baselines3 models learn in one market at the same time.

A model runs its own loop, so each gets a thread. Only one thread runs at a time, in a fixed
order, so results repeat. The market steps when the last model has handed in its actions.
"""

import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from ..core.arrays import Array
from .vec_env import MarketVecEnv

__all__ = ["Abandoned", "ModelSlots", "Turns"]


class Abandoned(Exception):
    """Another model failed."""


class Turns:
    """Passes one market from model to model, and steps it when all have acted.

    Args:
        market: The market, with every model's slots.
        groups: The slots of each model.
        on_step: Called after each step of the market.
    """

    def __init__(
        self, market: MarketVecEnv, groups: Sequence[Array], on_step: Callable[[], None]
    ) -> None:
        self.market, self.groups, self.on_step = market, groups, on_step
        self.actions = np.zeros((market.num_envs, *(market.action_space.shape or ())))
        self.observations: Any = None

    def run(self, loops: Sequence[Callable[[], object]]) -> None:
        """Runs `loops`, one for each group. They must all take the same number of steps.

        The first error in any of them stops the others, and is raised here.
        """
        self.batons = [threading.Semaphore(0) for _ in loops]
        self.errors: list[BaseException] = []
        others = [
            threading.Thread(target=self._run, args=(i, loop), daemon=True)
            for i, loop in enumerate(loops)
            if i
        ]
        for thread in others:
            thread.start()
        self.batons[0].release()
        self._run(0, loops[0])
        for thread in others:
            thread.join()
        if self.errors:
            raise self.errors[0]

    def _run(self, group: int, loop: Callable[[], object]) -> None:
        try:
            self._wait(group)
            loop()
        except BaseException as error:
            self.errors.append(error)
        self.batons[(group + 1) % len(self.batons)].release()

    def _wait(self, group: int) -> None:
        self.batons[group].acquire()
        if self.errors:
            raise Abandoned

    def step(self, group: int, actions: Array) -> VecEnvStepReturn:
        """Hands in the (slots, ...) `actions` of the model `group`, and waits for the market.

        Returns:
            The observations, rewards, dones and infos of that model's slots.
        """
        slots = self.groups[group]
        self.actions[slots] = actions
        if group == len(self.groups) - 1:
            self.observations, self.rewards, self.dones, self.infos = self.market.step(self.actions)
            self.on_step()
        self.batons[(group + 1) % len(self.batons)].release()
        self._wait(group)
        infos = [self.infos[slot] for slot in slots.tolist()]
        return self.observations[slots], self.rewards[slots], self.dones[slots], infos


class ModelSlots(VecEnvWrapper):
    """One model's slots. Rewards are per MW, so that small plants count in a shared policy.

    Unless it is myopic, a store is also credited with the value of what it puts in store, and
    debited with what it takes out. A purchase then looks as good as it is, with no wait for the sale.

    Args:
        turns: The market that the models share.
        group: This model's position in `turns.groups`.
        myopic: Whether the end of each day counts as the end of an episode.
    """

    def __init__(self, turns: Turns, group: int, myopic: bool) -> None:
        self.venv = market = turns.market
        self.turns, self.group, self.slots, self.myopic = turns, group, turns.groups[group], myopic
        VecEnv.__init__(self, len(self.slots), market.observation_space, market.action_space)
        self.class_attributes = {}
        size = np.maximum(market.game.capacity.sum(axis=1)[market.match.learners], 1e-3)
        self.weight = np.tile(size.mean() / size, market.game.copies)[self.slots].astype(np.float32)
        learners = market.match.learners
        self.seats = market.game.seats(learners[self.slots[self.slots < len(learners)]])

    def reset(self) -> Any:
        """(slots, features): the latest observations. It leaves the shared market as it is."""
        return self.turns.observations[self.slots]

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Ignores `seed`: the trainer seeds the market, once for all models."""
        return [None]

    def step_async(self, actions: Array) -> None:
        """Keeps (slots, *action shape) `actions` for `step_wait`."""
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Waits for the other models, and returns observations, rewards, dones and infos."""
        before = self.reset()
        observations, rewards, dones, infos = self.turns.step(self.group, self._actions)
        if self.seats.keeping.any() and not self.myopic:
            after: Any = (
                np.array([info["terminal_observation"] for info in infos])
                if dones[0]
                else observations
            )
            by_copy = (
                v.reshape(self.seats.copies, len(self.seats.agents), -1) for v in (before, after)
            )
            rewards = rewards + self.seats.stored_gain(*by_copy).astype(np.float32).ravel()
        if self.myopic:
            # Each day is an episode, and no value is carried over its end.
            infos = [{} for _ in infos] if dones[0] else infos
            dones = dones | (self.turns.market.game.step_of_day == 0)
        return observations, rewards * self.weight, dones, infos
