"""AgileRL's IPPO. It gives one network to all agents whose names begin alike, as `gen_0` and `gen_1` do."""

import numpy as np
import torch
from agilerl.algorithms import IPPO
from agilerl.training.train_multi_agent_on_policy import train_multi_agent_on_policy

from gridbid.agents import make_agilerl_env

SEED = 0
torch.manual_seed(SEED)
np.random.seed(SEED)  # noqa: NPY002  (AgileRL shuffles with numpy's global generator)
# The two generators with the most to gain learn, and the other four stay truthful.
market = {"agents": ["GenCo5", "GenCo6"], "engine": "compiled", "max_cycles": 8}
env = make_agilerl_env("DayAhead-v0", 128, seed=SEED, **market)

ippo = IPPO(
    [env.single_observation_space(name) for name in env.agents],
    [env.single_action_space(name) for name in env.agents],
    env.agents,
    net_config={"encoder_config": {"hidden_size": [32]}, "head_config": {"hidden_size": [32]}},
    gamma=0.0,  # today's offer does not affect tomorrow's market
    lr=0.003,
    learn_step=1024,
    batch_size=512,
    action_std_init=0.0,
)


def daily_profit(act):
    """That of both learners together, always on the same days."""
    test = make_agilerl_env("DayAhead-v0", 128, seed=1000, **market)
    observations, _ = test.reset()
    total = 0.0
    for _ in range(8):
        observations, rewards, _, _, _ = test.step(act(observations))
        total += sum(own.mean() for own in rewards.values()) / test.reward_scale
    return total / 8


truthful = daily_profit(lambda _: dict.fromkeys(env.agents, np.zeros((128, 2))))
before = daily_profit(lambda observations: ippo.get_action(observations)[0])
(ippo,), _ = train_multi_agent_on_policy(
    env, "gridbid", "IPPO", [ippo], max_steps=40_960, evo_steps=20_480, wb=False, verbose=False
)
after = daily_profit(lambda observations: ippo.get_action(observations)[0])
print(f"Daily profit: {before:.0f} before, {after:.0f} after, {truthful:.0f} if truthful")
