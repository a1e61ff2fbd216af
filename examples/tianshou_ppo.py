"""Tianshou's PPO, with a network for each generator, each of which learns from its own profit."""

import numpy as np
import torch
from tianshou.algorithm import PPO
from tianshou.algorithm.modelfree.reinforce import ProbabilisticActorPolicy
from tianshou.algorithm.multiagent.marl import MultiAgentOnPolicyAlgorithm
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.trainer import OnPolicyTrainerParams
from tianshou.utils.net.common import Net
from tianshou.utils.net.continuous import ContinuousActorProbabilistic, ContinuousCritic
from torch.distributions import Independent, Normal

from gridbid.agents import make_tianshou_env

SEED = 0
torch.manual_seed(SEED)
np.random.seed(SEED)  # noqa: NPY002  (Tianshou shuffles with numpy's global generator)
# This takes the place of Tianshou's PettingZooEnv, in which only the last agent is rewarded.
env = make_tianshou_env("DayAhead-v0", 32, seed=SEED, separate=True, engine="compiled")


def body():
    return Net(state_shape=env.game.observation_space.shape, hidden_sizes=[32])


def learner():
    policy = ProbabilisticActorPolicy(
        actor=ContinuousActorProbabilistic(preprocess_net=body(), action_shape=2),
        dist_fn=lambda outputs: Independent(Normal(outputs[0], 0.3 * outputs[1]), 1),
        action_space=env.game.action_space,
        action_scaling=False,
        deterministic_eval=False,  # within a multi-agent algorithm, True would stop exploration
    )
    critic, adam = ContinuousCritic(preprocess_net=body()), AdamOptimizerFactory(lr=0.003)
    # Today's offer does not affect tomorrow's market, so gamma is 0.
    return PPO(policy=policy, critic=critic, optim=adam, gamma=0.0)


algorithm = MultiAgentOnPolicyAlgorithm(algorithms=[learner() for _ in env.agents], env=env)


@torch.no_grad()
def daily_profit(truthful=False):
    """That of all agents together, with no exploration, and always on the same days."""
    observations, _ = env.reset(seed=1000)
    total, actions = 0.0, np.zeros((len(env), 2))
    for _ in range(8):
        for name in [] if truthful else env.agents:
            own = observations.agent_id == name
            (actions[own], _), _ = algorithm.policy.policies[name].actor(observations.obs[own])
        observations, _, _, _, infos = env.step(actions)
        total += sum(info["profit"] for info in infos)
    return total / (8 * 32)


truthful, before = daily_profit(truthful=True), daily_profit()
env.seed(SEED)
steps = 8 * len(env)  # eight days, in every slot
algorithm.run_training(
    OnPolicyTrainerParams(
        training_collector=Collector(algorithm, env, VectorReplayBuffer(steps, len(env))),
        max_epochs=1,
        epoch_num_steps=30 * steps,
        collection_step_num_env_steps=steps,
        batch_size=128,
        update_step_num_repetitions=4,
        show_progress=False,
    )
)
print(f"Daily profit: {before:.0f} before, {daily_profit():.0f} after, {truthful:.0f} if truthful")
