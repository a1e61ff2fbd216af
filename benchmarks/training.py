"""The share of PPO's training time that the environment takes: `python benchmarks/training.py`.

It trains each shipped config with its own settings. The environment's time is all of the
`VecEnv`'s steps and resets, with their observations and infos.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import time

from gridbid.agents.vec_env import MarketVecEnv
from gridbid.lab.config import load_config
from gridbid.lab.scoring.learning import train_deep

seconds = []


def timed_step(self, actions, step=MarketVecEnv.step):
    start = time.perf_counter()
    result = step(self, actions)
    seconds.append(time.perf_counter() - start)
    return result


MarketVecEnv.step = timed_step
for name, days in [("six_node", 16_384), ("gb2012", 2_048), ("quickstart", 16_384)]:
    train_deep(load_config(name, ["train.days=1"]), 0)  # loads the libraries and the compiled code
    seconds.clear()
    start = time.perf_counter()
    train_deep(load_config(name, [f"train.days={days}"]), 0)
    total = time.perf_counter() - start
    print(
        f"{name:<12}the environment takes {sum(seconds):.1f} of {total:.1f} s: {sum(seconds) / total:.1%}"
    )
