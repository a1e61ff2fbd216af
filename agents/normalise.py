"""Puts rewards, and if asked observations, on a common scale while an agent trains."""

import numpy as np
from stable_baselines3.common.running_mean_std import RunningMeanStd
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from ..core.arrays import Array
from .actor import Layer

__all__ = ["Normalised"]

LEAST_SPREAD = 0.03  # so that a feature that hardly varies in training is not magnified after it


class Normalised(VecNormalize):
    """Scales the rewards of `venv` and, if `observations`, each feature by its running mean and spread.

    It clips no observation, so that a stored network can take the scaling into its first layer.
    """

    def __init__(self, venv: VecEnv, observations: bool) -> None:
        super().__init__(venv, norm_obs=observations, clip_reward=100)

    def _normalize_obs(self, obs: Array, obs_rms: RunningMeanStd) -> Array:
        return (obs - obs_rms.mean) / _spread(obs_rms)

    def for_raw(self, layers: list[Layer]) -> list[Layer]:
        """`layers` that were trained here, changed to take observations as the game gives them."""
        if not (self.norm_obs and layers):
            return layers
        assert isinstance(self.obs_rms, RunningMeanStd)
        weight = layers[0].weight / _spread(self.obs_rms)[:, None]
        bias = layers[0].bias - self.obs_rms.mean @ weight
        first = Layer(weight.astype(np.float32), bias.astype(np.float32), layers[0].activation)
        return [first, *layers[1:]]


def _spread(moments: RunningMeanStd) -> Array:
    return np.sqrt(moments.var + LEAST_SPREAD**2)
