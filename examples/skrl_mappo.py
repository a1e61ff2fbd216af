"""skrl's MAPPO: each generator has an actor, and a critic that sees the whole market."""

import torch
from skrl.memories.torch import RandomMemory
from skrl.multi_agents.torch.mappo import MAPPO
from skrl.trainers.torch import SequentialTrainer
from skrl.utils import set_seed
from skrl.utils.model_instantiators.torch import deterministic_model, gaussian_model

from gridbid.agents import make_skrl_env

SEED = 0
set_seed(SEED)
env = make_skrl_env("DayAhead-v0", 128, engine="compiled")


def models(name):
    spaces = {
        "observation_space": env.observation_space(name),
        "state_space": env.state_space(name),
        "action_space": env.action_space(name),
    }
    net = {"name": "net", "layers": [32], "activations": "tanh"}
    own, whole = [net | {"input": "OBSERVATIONS"}], [net | {"input": "STATES"}]
    policy = gaussian_model(**spaces, network=own, output="ACTIONS", initial_log_std=-1.0)
    value = deterministic_model(**spaces, network=whole, output="ONE")
    policy.init_state_dict(role="policy")
    value.init_state_dict(role="value")
    return {"policy": policy, "value": value}


settings = {
    "rollouts": 8,
    "learning_epochs": 4,
    "learning_rate": 0.003,
    "discount_factor": 0.0,  # today's offer does not affect tomorrow's market
    "experiment": {"write_interval": 0, "checkpoint_interval": 0},
}
# skrl 2.1 refuses its own defaults for these, and wants an entry for each agent.
for part in ("observation", "state", "value"):
    settings[f"{part}_preprocessor_kwargs"] = {name: {} for name in env.agents}
settings["learning_rate_scheduler_kwargs"] = {name: {} for name in env.agents}

mappo = MAPPO(
    possible_agents=env.possible_agents,
    models={name: models(name) for name in env.agents},
    memories={name: RandomMemory(memory_size=8, num_envs=env.num_envs) for name in env.agents},
    observation_spaces=env.observation_spaces,
    state_spaces=env.state_spaces,
    action_spaces=env.action_spaces,
    cfg=settings,
)


def likeliest(name, observations):
    return mappo.policies[name].act({"observations": observations})[1]["mean_actions"]


@torch.no_grad()
def daily_profit(act):
    """That of all agents together, always on the same days."""
    test = make_skrl_env("DayAhead-v0", 32, seed=1000, engine="compiled")
    observations, _ = test.reset()
    total = 0.0
    for _ in range(8):
        observations, _, _, _, infos = test.step({n: act(n, o) for n, o in observations.items()})
        total += sum(info["profit"].mean() for info in infos.values())
    return total / 8


truthful, before = daily_profit(lambda *_: torch.zeros(32, 2)), daily_profit(likeliest)
quiet = {"headless": True, "disable_progressbar": True, "close_environment_at_exit": False}
SequentialTrainer(env=env, agents=mappo, cfg={"timesteps": 320} | quiet).train()
after = daily_profit(likeliest)
print(f"Daily profit: {before:.0f} before, {after:.0f} after, {truthful:.0f} if truthful")
