"""A policy-gradient loop in one file, on the native Gymnasium vector environment."""

import gymnasium
import torch
from torch import nn

import gridbid  # noqa: F401  (registers the environments)

torch.manual_seed(0)
envs = gymnasium.make_vec(
    "gridbid/DayAhead-v0", 128, agent="GenCo5", engine="compiled", autoreset_mode="SameStep"
)
features, actions = envs.single_observation_space.shape[0], envs.single_action_space.shape[0]
mean = nn.Sequential(nn.Linear(features, 32), nn.Tanh(), nn.Linear(32, actions))
log_std = nn.Parameter(torch.full((actions,), -1.0))
optimizer = torch.optim.Adam(
    [{"params": mean.parameters()}, {"params": log_std, "lr": 0.02}], 0.001
)

observations, _ = envs.reset(seed=0)
profits = []
for _ in range(200):
    policy = torch.distributions.Normal(mean(torch.as_tensor(observations)), log_std.exp())
    action = policy.sample()
    observations, rewards, _, _, info = envs.step(action.numpy())
    profits.append(rewards.mean() / envs.reward_scale)

    advantage = torch.as_tensor((rewards - rewards.mean()) / (rewards.std() + 1e-8))
    loss = -(advantage * policy.log_prob(action).sum(dim=1)).mean()
    optimizer.zero_grad()
    loss.backward()
    optimizer.step()
print(f"Daily profit: {profits[0]:.0f} before, {profits[-1]:.0f} after")
