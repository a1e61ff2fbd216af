import gymnasium
import numpy as np
import pytest
import torch
from skrl.agents.torch.ppo import PPO
from skrl.envs.wrappers.torch import wrap_env
from skrl.memories.torch import RandomMemory
from skrl.multi_agents.torch.ippo import IPPO
from skrl.trainers.torch import SequentialTrainer
from skrl.utils import set_seed
from skrl.utils.model_instantiators.torch import (
    categorical_model,
    deterministic_model,
    gaussian_model,
)

import gridbid
from gridbid.agents import make_skrl_env
from gridbid.envs.registry import GAMES
from helpers import example_profits

OPTIONS = {"engine": "compiled", "max_cycles": 3}
SETTINGS = {"rollouts": 4, "experiment": {"write_interval": 0, "checkpoint_interval": 0}}

# skrl 2.1 refuses its own defaults for these parts' arguments.
PARTS = ["learning_rate_scheduler"]
PARTS += [f"{kind}_preprocessor" for kind in ("observation", "state", "value")]


def models(game):
    spaces = {"observation_space": game.observation_space, "action_space": game.action_space}
    net = [{"name": "net", "input": "OBSERVATIONS", "layers": [8], "activations": "tanh"}]
    policy = gaussian_model if game.action_space.shape else categorical_model
    made = {
        "policy": policy(**spaces, network=net, output="ACTIONS"),
        "value": deterministic_model(**spaces, network=net, output="ONE"),
    }
    for role, model in made.items():
        model.init_state_dict(role=role)
    return made


def trains(env, agent, policy):
    """Whether skrl's trainer, which also renders each step, changes the `policy`."""
    before = [weights.clone() for weights in policy.parameters()]
    settings = {"timesteps": 8, "close_environment_at_exit": False}
    SequentialTrainer(env=env, agents=agent, cfg=settings).train()
    return not all(map(torch.equal, before, policy.parameters()))


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_trainer_runs_on_the_gymnasium_vector_environment(mode):
    envs = gymnasium.make_vec(
        "gridbid/DayAhead-v0", 4, agent="GenCo5", autoreset_mode=mode, **OPTIONS
    )
    env = wrap_env(envs)
    agent = PPO(
        models=models(envs.game),
        memory=RandomMemory(memory_size=4, num_envs=4),
        observation_space=env.observation_space,
        state_space=env.state_space,
        action_space=env.action_space,
        cfg=SETTINGS,
    )
    assert trains(env, agent, agent.policy)


@pytest.mark.parametrize("copies", [1, 4])
@pytest.mark.parametrize("discrete", [False, True])
def test_the_trainer_runs_with_many_agents(copies, discrete):
    env = make_skrl_env(copies=copies, discrete=discrete, **OPTIONS)
    agent = IPPO(
        possible_agents=env.possible_agents,
        models={name: models(env.game) for name in env.agents},
        memories={name: RandomMemory(memory_size=4, num_envs=copies) for name in env.agents},
        observation_spaces=env.observation_spaces,
        state_spaces=env.state_spaces,
        action_spaces=env.action_spaces,
        cfg=SETTINGS | {f"{part}_kwargs": {name: {} for name in env.agents} for part in PARTS},
    )
    assert trains(env, agent, agent.policies["gen_4"])


@pytest.mark.parametrize("name", list(GAMES))
def test_it_plays_as_batch_env_does(name):
    set_seed(3)
    env = make_skrl_env(name, 2, **OPTIONS)
    batch = gridbid.batch_env(name, 2, autoreset_mode="SameStep", **OPTIONS)
    env.reset(), batch.reset(seed=3)
    for _ in range(4):
        actions = batch.action_space.sample()
        *ours, infos = env.step({a: torch.tensor(actions[:, i]) for i, a in enumerate(env.agents)})
        *theirs, info = batch.step(actions)
        for i, agent in enumerate(env.agents):
            for tensors, array in zip(ours, theirs, strict=True):
                np.testing.assert_allclose(tensors[agent], array[:, i].reshape(2, -1), rtol=1e-6)
            profit = infos[agent].get("final_info", infos[agent])["profit"]
            np.testing.assert_array_equal(profit, info.get("final_info", info)["profit"][:, i])
            np.testing.assert_array_equal(env.state()[agent], batch.state())


def test_settings_reach_the_game():
    env = make_skrl_env(copies=2, seed=0, **OPTIONS)
    env.reward_scale, env.max_cycles = 2.0, 5
    assert (env.game.reward_scale, env.game.max_cycles) == (2.0, 5)


def test_bad_actions_are_named():
    env = make_skrl_env(copies=2, **OPTIONS)
    env.reset()
    actions = dict.fromkeys(env.agents, torch.zeros(2, 2))
    with pytest.raises(gridbid.InputError, match=r"gen_2 have shape \(4,\), not \(2, 2\)"):
        env.step(actions | {"gen_2": torch.zeros(4)})
    with pytest.raises(gridbid.InputError, match="exactly gen_0"):
        env.step({"gen_0": actions["gen_0"]})


def test_the_example_learns(capsys):
    before, after = example_profits("skrl_mappo", capsys)
    assert after > 1.1 * before
