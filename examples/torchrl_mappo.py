"""Multi-agent PPO in TorchRL: every generator has its own actor, and a critic that sees all."""

import torch
from tensordict.nn import InteractionType, NormalParamExtractor, TensorDictModule
from torchrl.envs import PettingZooWrapper
from torchrl.modules import MultiAgentMLP, ProbabilisticActor, TanhNormal
from torchrl.objectives import ClipPPOLoss, ValueEstimators

import gridbid

torch.manual_seed(0)
market = gridbid.parallel_env("DayAhead-v0", engine="compiled", max_cycles=128)
env = PettingZooWrapper(market, categorical_actions=False, seed=0)  # groups the agents as "gen"
agents, features = env.observation_spec["gen", "observation"].shape


def network(outputs, centralised):
    return MultiAgentMLP(
        features, outputs, agents, centralized=centralised, share_params=False, num_cells=[32]
    )


observation, parameters = [("gen", "observation")], [("gen", "loc"), ("gen", "scale")]
head = torch.nn.Sequential(network(4, False), NormalParamExtractor())
actor = ProbabilisticActor(
    TensorDictModule(head, observation, parameters),
    in_keys={"loc": parameters[0], "scale": parameters[1]},
    out_keys=[env.action_key],
    distribution_class=TanhNormal,
    return_log_prob=True,
    default_interaction_type=InteractionType.RANDOM,
)
critic = TensorDictModule(network(1, True), observation, [("gen", "state_value")])
loss = ClipPPOLoss(actor, critic, entropy_bonus=False, normalize_advantage=False)
loss.set_keys(
    reward=env.reward_key,
    action=env.action_key,
    value=("gen", "state_value"),
    done=("gen", "done"),
    terminated=("gen", "terminated"),
)
loss.make_value_estimator(ValueEstimators.GAE, gamma=0.0, lmbda=0.0)
optimizer = torch.optim.Adam(loss.parameters(), 0.003)

profits = []
for _ in range(15):
    with torch.no_grad():
        days = env.rollout(128, actor)
        loss.value_estimator(days)
    profits.append(days["next", "gen", "reward"].sum().item() / 128 / market.reward_scale)
    for _ in range(8):
        terms = loss(days)
        optimizer.zero_grad()
        (terms["loss_objective"] + terms["loss_critic"]).backward()
        optimizer.step()
print(f"Daily profit: {profits[0]:.0f} before, {profits[-1]:.0f} after")
