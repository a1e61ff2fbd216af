"""Trains bidders with stable-baselines3."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecEnvWrapper, VecNormalize
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from ..cases.errors import InputError, one_of
from ..envs.match import Match
from .actor import SHARED, Actor, Layer
from .settings import Training
from .vec_env import MarketVecEnv


class ForLearning(VecEnvWrapper):
    """Rewards per MW, so that small plants count in a shared policy, and days as episodes."""

    def __init__(self, market: MarketVecEnv, myopic: bool, on_step: Callable[[], None]) -> None:
        super().__init__(market)
        size = np.maximum(market.game.capacity.sum(axis=1)[market.match.learners], 1e-3)
        self.weight = np.tile(size.mean() / size, market.game.copies).astype(np.float32)
        self.market, self.myopic, self.on_step = market, myopic, on_step

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        self.on_step()
        if self.myopic:
            if dones[0]:
                infos = [{} for _ in infos]  # no value is carried over the end of a day
            dones = dones | (self.market.game.step_of_day == 0)
        return observations, rewards * self.weight, dones, infos


def train(match: Match, settings: Training, seed: int, on_step: Callable[[], None]) -> Actor:
    """Trains one policy for the learners of `match`, and calls `on_step` after each step."""
    torch.set_num_threads(1)  # small networks gain nothing from more, and results repeat
    game = match.game
    venv = ForLearning(MarketVecEnv(match), settings.myopic, on_step)
    algorithm, arguments = getattr(sb3, settings.algorithm.upper()), settings.arguments()
    for key in arguments:
        one_of(f"{settings.algorithm} setting", key, inspect.signature(algorithm).parameters)
    if settings.anneal:
        rate = arguments["learning_rate"]
        arguments["learning_rate"] = lambda remaining: rate * max(remaining, 0.0)
    try:
        normalised = VecNormalize(venv, norm_obs=False)
        model = algorithm("MlpPolicy", normalised, seed=seed, device="cpu", **arguments)
    except (AssertionError, TypeError, ValueError) as error:
        raise InputError(f"The {settings.algorithm} settings do not work: {error}") from None
    model.set_logger(Logger(None, []))
    steps = settings.days * game.rounds_per_day * len(game.steps)
    model.learn(steps * len(match.learners))
    about = {"algorithm": settings.algorithm, "env": game.name, "discrete": game.grid is not None}
    return Actor({SHARED: layers_of(model)}, about)


def layers_of(model: Any) -> list[Layer]:
    layers: list[Layer] = []
    for module in [*model.policy.mlp_extractor.policy_net, model.policy.action_net]:
        if isinstance(module, torch.nn.Linear):
            weight, bias = (p.detach().numpy().copy() for p in (module.weight.T, module.bias))
            layers.append(Layer(weight, bias, "none"))
        else:
            layers[-1] = layers[-1]._replace(activation=type(module).__name__.lower())
    return layers
