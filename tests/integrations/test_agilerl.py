import numpy as np
import pytest
from agilerl.algorithms import IPPO
from agilerl.training.train_multi_agent_on_policy import train_multi_agent_on_policy

import gridbid
from gridbid.agents import make_agilerl_env
from gridbid.envs.registry import GAMES
from helpers import example_profits

OPTIONS = {"engine": "compiled", "max_cycles": 3}


@pytest.mark.parametrize("name", list(GAMES))
def test_it_plays_as_batch_env_does(name):
    env = make_agilerl_env(name, 2, seed=3, **OPTIONS)
    batch = gridbid.batch_env(name, 2, autoreset_mode="SameStep", **OPTIONS)
    env.reset(), batch.reset(seed=3)
    for _ in range(4):
        actions = {agent: env.action_space(agent).sample() for agent in env.agents}
        *ours, infos = env.step(actions)
        *theirs, info = batch.step(np.stack(list(actions.values()), axis=1))
        for i, agent in enumerate(env.agents):
            for arrays, array in zip(ours, theirs, strict=True):
                np.testing.assert_array_equal(arrays[agent], array[:, i])
            np.testing.assert_array_equal(infos[agent]["profit"], info["profit"][:, i])


@pytest.mark.parametrize("discrete", [False, True])
def test_the_trainer_runs(discrete):
    env = make_agilerl_env(copies=4, seed=0, discrete=discrete, **OPTIONS)
    observed, allowed = [env.game.observation_space] * 6, [env.game.action_space] * 6
    agent = IPPO(observed, allowed, env.agents, learn_step=24)
    _, fitness = train_multi_agent_on_policy(
        env, "gridbid", "IPPO", [agent], max_steps=48, evo_steps=24, wb=False, verbose=False
    )
    assert np.isfinite(fitness).all() and fitness[0] != 0


def test_the_example_learns(capsys):
    before, after = example_profits("agilerl_ippo", capsys)
    assert after > 1.1 * before
