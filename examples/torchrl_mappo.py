"""MAPPO in TorchRL: each of Great Britain's 147 generators has an actor, and one critic sees all."""

import torch
from tensordict.nn import InteractionType, TensorDictModule, set_interaction_type
from torch import nn
from torchrl.modules import IndependentNormal, ProbabilisticActor
from torchrl.objectives import ClipPPOLoss

from gridbid.agents import make_torchrl_env

SEED = 0
torch.manual_seed(SEED)
env = make_torchrl_env("DayAhead-v0", 32, seed=SEED, case="gb2012", engine="compiled")
_, agents, features = env.observation_spec["agents", "observation"].shape
ACTION, REWARD, VALUE = ("agents", "action"), ("agents", "reward"), ("agents", "state_value")


class Actors(nn.Module):
    """A linear policy for each agent. All begin truthful."""

    def __init__(self):
        super().__init__()
        self.weights = nn.Parameter(torch.zeros(agents, features, 2))
        self.bias = nn.Parameter(torch.zeros(agents, 2))
        self.log_std = nn.Parameter(torch.full((agents, 2), -1.5))

    def forward(self, observations):
        mean = torch.einsum("...af,afn->...an", observations, self.weights) / 20 + self.bias
        return mean, self.log_std.exp().expand_as(mean)


normal = {"loc": ("agents", "loc"), "scale": ("agents", "scale")}
actor = ProbabilisticActor(
    TensorDictModule(Actors(), [("agents", "observation")], list(normal.values())),
    in_keys=normal,
    out_keys=[ACTION],
    distribution_class=IndependentNormal,
    default_interaction_type=InteractionType.RANDOM,
    return_log_prob=True,
)
# The critic maps the state of the whole market to a value for each agent.
states = env.state_space.shape[0]
values = nn.Sequential(
    nn.Linear(states, 32), nn.Tanh(), nn.Linear(32, agents), nn.Unflatten(-1, (agents, 1))
)
critic = TensorDictModule(values, ["state"], [VALUE])
loss = ClipPPOLoss(actor, critic, entropy_bonus=False)
loss.set_keys(action=ACTION, reward=REWARD, value=VALUE)
optimizer = torch.optim.Adam(
    [{"params": actor.parameters(), "lr": 0.01}, {"params": critic.parameters(), "lr": 0.0001}]
)


@torch.no_grad()
def daily_profit():
    """That of all agents together, with no exploration, and always on the same days."""
    test = make_torchrl_env("DayAhead-v0", 32, seed=1000, case="gb2012", engine="compiled")
    with set_interaction_type(InteractionType.DETERMINISTIC):
        return test.rollout(4, actor)["next", "agents", "info", "profit"].sum(dim=2).mean()


before = daily_profit()
for _ in range(40):
    with torch.no_grad():
        days = critic(env.rollout(4, actor)).reshape(-1)
    # Today's offer does not affect tomorrow's market, so a day's return is its reward.
    days["value_target"] = days["next", REWARD]
    advantage = days["value_target"] - days[VALUE]
    days["advantage"] = (advantage - advantage.mean(0)) / (advantage.std(0) + 1e-6)
    for _ in range(3):
        terms = loss(days)
        optimizer.zero_grad()
        (terms["loss_objective"] + terms["loss_critic"]).backward()
        optimizer.step()
print(f"Daily profit: {before:.0f} before, {daily_profit():.0f} after")
