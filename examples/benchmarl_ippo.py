"""BenchMARL's IPPO, with a network for each generator. `MappoConfig` gives a central critic."""

import tempfile

import torch
from benchmarl.algorithms import IppoConfig
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.models import MlpConfig
from torchrl.envs import ExplorationType, set_exploration_type

from gridbid.agents import benchmarl_task

SEED = 0
task = benchmarl_task("DayAhead-v0", engine="compiled", max_cycles=8, state=False)

config = ExperimentConfig.get_from_yaml()
config.share_policy_params = False
config.gamma = 0.0  # today's offer does not affect tomorrow's market
config.lr = 0.003
config.on_policy_n_envs_per_worker = 128  # the copies that clear in one batch
config.on_policy_collected_frames_per_batch = 1024
config.on_policy_minibatch_size, config.on_policy_n_minibatch_iters = 256, 4
config.max_n_frames = config.evaluation_interval = 30 * 1024
config.loggers = ["csv"]  # the default also has wandb, which is online
model = MlpConfig(num_cells=[32], layer_class=torch.nn.Linear, activation_class=torch.nn.Tanh)


@torch.no_grad()
def daily_profit(policy):
    """That of all agents together, with no exploration, and always on the same days."""
    test = task.get_env_fun(32, continuous_actions=True, seed=1000, device="cpu")()
    with set_exploration_type(ExplorationType.DETERMINISTIC):
        return test.rollout(8, policy)["next", "agents", "info", "profit"].sum(dim=2).mean()


with tempfile.TemporaryDirectory() as config.save_folder:
    experiment = Experiment(task, IppoConfig.get_from_yaml(), model, SEED, config)
    before = daily_profit(experiment.policy)
    experiment.run()
after = daily_profit(experiment.policy)
truthful = daily_profit(lambda day: day.set(("agents", "action"), torch.zeros(32, 6, 2)))
print(f"Daily profit: {before:.0f} before, {after:.0f} after, {truthful:.0f} if truthful")
