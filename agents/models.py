"""A user's own stable-baselines3 model as a policy that acts as it was trained."""

from typing import Any

import numpy as np
from gymnasium import spaces
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.vec_env import VecNormalize

from ..core.arrays import Array
from ..core.errors import InputError, warn
from ..envs.policy import Predictor
from ..envs.spaces.seats import Seats
from .wrappers import Episode, Wrappers

__all__ = ["ModelPolicy"]

GIVE_STATISTICS = (
    "Keep the statistics with `model.get_vec_normalize_env().save(file)` after training, and load "
    "the model with them, as in `PPO.load(path, env=VecNormalize.load(file, venv))`."
)
GIVE_WRAPPERS = (
    "Use the case and options that it was trained with. If it had wrappers, load it with the same "
    "ones, as in `PPO.load(path, env=VecFrameStack(venv, 4))`."
)


class ModelPolicy(Predictor):
    """Plays a model's most likely action, through the wrappers of its training environment.

    Frame stacks and recurrent state are kept for each copy and agent, and restart with each
    episode. The model and its statistics are never changed.

    Args:
        model: A stable-baselines3 or sb3-contrib model, or the `policy` of one.
    """

    def __init__(self, model: Any) -> None:
        super().__init__(model)
        self.agents: tuple[str, ...] = ()
        self.rng = np.random.default_rng(0)
        self.episode: Episode | None = None
        self._read_wrappers()

    def _read_wrappers(self) -> None:
        self.wrappers = Wrappers(getattr(self.model, "env", None))
        _check_statistics(self.model, self.wrappers)

    def start(self, seats: Seats, rng: np.random.Generator) -> None:
        """Checks that the model fits the spaces of `seats`. Wrappers that draw numbers use `rng`."""
        self.agents, self.rng = seats.agents, rng
        self.new_episode()
        trained = self.wrappers.spaces or (self.model.observation_space, self.model.action_space)
        _check_space("observations", trained[0], seats.observation_space)
        _check_space("actions", trained[1], seats.action_space)

    def new_episode(self) -> None:
        """Empties the frame stacks and the recurrent state."""
        super().new_episode()
        self.episode = None
        if getattr(self.model, "env", None) is not self.wrappers.venv:  # as in self-play
            self._read_wrappers()

    def act(self, observations: Array) -> Array:
        """(copies, agents, *action shape) actions for (copies, agents, features) `observations`."""
        copies, agents, features = observations.shape
        if self.episode is None or self.episode.rows != copies * agents:
            self.new_episode()
            names = self.agents if len(self.agents) == agents else ("",) * agents
            self.episode = Episode(self.wrappers, names * copies, self.rng)
        seen = self.episode.observations(observations.reshape(-1, features))
        actions = self.episode.actions(self._predict(seen))
        return actions.reshape(copies, agents, *actions.shape[1:])


def _check_space(what: str, trained: Any, here: Any) -> None:
    fault = f"This model was trained with {what} in {trained}, but here they are in {here}."
    if not isinstance(trained, spaces.Box) or not isinstance(here, spaces.Box):
        if trained != here:
            raise InputError(f"{fault} {GIVE_WRAPPERS}")
    elif trained.shape != here.shape:
        raise InputError(f"{fault} {GIVE_WRAPPERS}")
    elif not np.allclose([trained.low, trained.high], [here.low, here.high]):
        warn(f"{fault} A wrapper that normalised or rescaled them may be missing. {GIVE_WRAPPERS}")


def _check_statistics(model: Any, wrappers: Wrappers) -> None:
    """Looks for signs that the statistics of training have been left behind."""
    if getattr(model, "num_timesteps", 0) and any(s.count < 1 for s in wrappers.statistics()):
        warn(f"This model is trained, but its observation statistics are new. {GIVE_STATISTICS}")
    # A saved model has the last observation that it saw, and one from before normalisation.
    raw, seen = (getattr(model, name, None) for name in ("_last_original_obs", "_last_obs"))
    if raw is None or any(isinstance(wrapper, VecNormalize) for wrapper in wrappers.outer):
        return
    if seen is None:
        # Loading with `env` drops `seen`. Off-policy models keep `raw` even without VecNormalize.
        if isinstance(model, OnPolicyAlgorithm):
            warn(
                "This model was trained with VecNormalize, which its environment now lacks. "
                f"That is harmless only if it had norm_obs=False. {GIVE_STATISTICS}"
            )
    elif wrappers.venv is None and _is_normalised(seen, raw):
        raise InputError(
            "This model was trained on normalised observations, but has been loaded without "
            f"their statistics. {GIVE_STATISTICS}"
        )


def _is_normalised(seen: Any, raw: Any) -> bool:
    """Any two raw observations share some numbers, such as the size of the agent's plant."""
    if not isinstance(seen, np.ndarray) or not isinstance(raw, np.ndarray):
        return False  # the spaces cannot match, which is reported later
    return not np.isin(seen, raw[raw != 0]).any(axis=-1).mean() > 0.5
