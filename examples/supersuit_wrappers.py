"""SuperSuit's wrappers on a parallel environment, and its bridge to a Gymnasium vector."""

import numpy as np
import supersuit

import gridbid

env = gridbid.parallel_env("DayAhead-v0", engine="compiled")
env = supersuit.agent_indicator_v0(supersuit.frame_stack_v1(env, 3))
vector = supersuit.pettingzoo_env_to_vec_env_v1(env)

vector.reset(seed=0)
profits = []
for action in (0.0, 0.5):  # all truthful, then all marking up
    *_, infos = vector.step(np.full((vector.num_envs, 2), action, np.float32))
    profits.append(sum(info["profit"] for info in infos))
print(f"Daily profit: {profits[0]:.0f} before, {profits[1]:.0f} after")
