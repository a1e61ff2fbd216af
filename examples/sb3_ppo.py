"""stable-baselines3 PPO as one generator, against rivals that mark up their costs."""

import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

from gridbid.agents import make_vec_env

market = make_vec_env("DayAhead-v0", 16, agents=["GenCo5"], rivals="markup", engine="compiled")
# Today's offer does not affect tomorrow's market, so gamma is 0.
model = PPO(
    "MlpPolicy",
    VecNormalize(market, norm_obs=False, gamma=0),
    gamma=0,
    n_steps=32,
    batch_size=256,
    learning_rate=0.002,
    policy_kwargs={"log_std_init": -0.7},
    seed=0,
).learn(10_000)

observations = market.reset()
observations, _, _, truthful = market.step(np.zeros((16, 2)))
_, _, _, learnt = market.step(model.predict(observations, deterministic=True)[0])
print(f"Daily profit: {truthful[0]['profit']:.0f} before, {learnt[0]['profit']:.0f} after")
