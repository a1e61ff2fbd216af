"""Trains bidders with stable-baselines3.

Training runs in stretches. Each starts from fresh seeds and ends with a checkpoint, so a run
that is resumed gives the same agent as one that was never stopped.
"""

import inspect
import math
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.logger import Logger, configure
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.utils import set_random_seed

from ..core.errors import InputError, one_of
from ..envs.learning_curve import Curve, LearningCurve, Watch
from ..envs.match import Match
from . import checkpoint
from .actor import SHARED, Actor, telling_rules
from .export import activation, export, rehearse, spread_of
from .normalise import Normalised
from .settings import Training
from .turns import ModelSlots, Turns
from .vec_env import MarketVecEnv

__all__ = ["train"]

# Not for a config to set.
OURS = ("policy", "env", "seed", "device", "tensorboard_log", "_init_setup_model")


def train(
    match: Match,
    settings: Training,
    seed: int,
    advance: Callable[..., None],
    folder: Path | None = None,
    watch: Watch | None = None,
    sample: bool = False,
) -> tuple[Actor, Curve]:
    """Trains the learners of a match. It sets torch to one thread, and seeds global generators.

    Args:
        match: The game, its learners and their rivals.
        settings: What to train, and for how long. The copies and the engine are the game's own.
        seed: Fixes the first weights, the exploration and the days.
        advance: Called with the market days of each step, for a progress bar.
        folder: Where to keep TensorBoard logs and a checkpoint. It resumes from one found there.
        watch: Called after each step with the market days so far, and a function that gives the
            agent as it then is.
        sample: Whether the agent is to draw its actions, in place of playing the most likely.

    Returns:
        The trained agent, and its learning curve as pairs of market days and profit a day.

    Raises:
        InputError: If the settings do not work, the network cannot be saved, or training diverges.
    """
    torch.set_num_threads(1)  # small networks gain nothing from more, and results repeat
    game, market = match.game, MarketVecEnv(match)
    days, myopic = settings.days_in(game), settings.myopic
    steps = math.ceil(days * game.rounds_per_day * len(game.steps) / game.copies)
    keeper = LearningCurve(game, match.learners, days, advance)
    myopic = not game.has_memory if myopic is None else myopic
    names, slots = [SHARED] if settings.shared else match.agents, np.arange(market.num_envs)

    def actor() -> Actor:
        observations = match.shown().observations.reshape(market.num_envs, -1)
        networks, spreads = {}, {}
        for name, model in zip(names, models, strict=True):
            networks[name] = model.env.for_raw(export(model, model.env.normalize_obs(observations)))
            if spread := spread_of(model):
                spreads[name] = model.env.for_raw(spread)
        about: dict[str, Any] = {"algorithm": settings.algorithm, "env": game.name}
        about |= {"discrete": game.grid is not None, "rules": telling_rules(game.rules)}
        return Actor(networks, about | ({"sample": True} if sample else {}), spreads)

    def on_step() -> None:
        if keeper.add(match.profit):
            days, profit = keeper.curve[-1]
            for model in models:
                model.logger.record("market/profit_per_day", profit)
                model.logger.dump(round(days))
        if watch:
            watch(keeper.days, actor)

    turns = Turns(market, [slots[i :: len(names)] for i in range(len(names))], on_step)
    models = [
        _model(ModelSlots(turns, i, myopic), settings, steps, seed + i) for i in range(len(names))
    ]
    for name, model in zip(names, models, strict=True):
        model.set_logger(
            configure(str(folder / "tensorboard" / name), ["tensorboard"])
            if folder
            else Logger(None, [])
        )

    done, file = 0, folder and folder / "checkpoint.npz"
    if file and file.exists():
        saved = checkpoint.load(file)
        done = saved["stretches"]
        keeper.resume(saved["curve"])
        for model, state in zip(models, saved["models"], strict=True):
            checkpoint.restore(model, state)
    for stretch in range(done, settings.checkpoints):
        # Rivals that learn go on learning. They start afresh only on a resume.
        rivals = [policy for policy, _ in match.rivals.groups] if game.rngs else []
        _reseed(match, models, [seed, stretch], rivals)
        turns.observations = match.shown().observations.reshape(market.num_envs, -1)
        if stretch == done:
            for model in models:
                rehearse(model, turns.observations)
                if file:
                    checkpoint.require_storable(model)
        left = steps * (stretch + 1) // settings.checkpoints - keeper.steps
        if left > 0:
            turns.run([partial(_learn, model, left) for model in models])
        if file:
            states = [checkpoint.state_of(model) for model in models]
            checkpoint.save(
                file, {"stretches": stretch + 1, "curve": keeper.state(), "models": states}
            )
    for model in models:
        model.logger.close()
    if not game.rngs:  # a finished run was resumed
        _reseed(match, models, [seed, done], [])
    return actor(), keeper.curve


def _reseed(match: Match, models: list[Any], entropy: list[int], keep: list[Any]) -> None:
    # These generators differ from those of any plain seed, so no run scores on its training days.
    own, *rngs = np.random.default_rng(entropy).spawn(1 + match.game.copies)
    set_random_seed(int(own.integers(2**31)))
    for model in models:
        model.action_space.seed(int(own.integers(2**31)))
    match.reset(rngs, keep)


def _learn(model: Any, steps: int) -> None:
    model._last_obs = None  # so that it reads the market's new observations
    model.learn(steps * model.n_envs, log_interval=None, reset_num_timesteps=False)


def _model(venv: ModelSlots, settings: Training, steps: int, seed: int) -> Any:
    name, arguments = settings.algorithm, settings.arguments(venv.turns.market.game)
    base = getattr(sb3, name.upper())
    for key in arguments:
        one_of(
            f"{name} setting", key, [k for k in inspect.signature(base).parameters if k not in OURS]
        )
    if (name == "dqn") != (not venv.action_space.shape) and name != "ppo":
        raise InputError(f"{name} needs options.discrete = {str(name == 'dqn').lower()}.")

    class Algorithm(base):  # type: ignore[misc, valid-type]
        def _update_current_progress_remaining(self, done: int, total: int) -> None:
            """Schedules span the whole training, not one stretch."""
            self._current_progress_remaining = max(1 - done / (steps * venv.num_envs), 0.0)

    network = arguments["policy_kwargs"]
    if isinstance(network.get("activation_fn"), str):
        network["activation_fn"] = activation(network["activation_fn"])
    try:
        if settings.anneal:
            rate = float(arguments["learning_rate"])
            arguments["learning_rate"] = lambda remaining: rate * max(remaining, 0.02)
        if arguments.get("action_noise"):
            zero = np.zeros(venv.action_space.shape or ())
            arguments["action_noise"] = NormalActionNoise(zero, zero + arguments["action_noise"])
        normalised = Normalised(venv, settings.normalise)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "You have specified a mini-batch size")
            return Algorithm("MlpPolicy", normalised, seed=seed, device="cpu", **arguments)
    except (AssertionError, RuntimeError, TypeError, ValueError) as error:
        raise InputError(f"The {name} settings do not work: {error}") from None
