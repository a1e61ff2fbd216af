"""The contract that every registered environment keeps."""

import copy
import multiprocessing
import pickle
import warnings
from functools import partial

import gymnasium
import numpy as np
import pettingzoo
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test, seed_test
from pettingzoo.test.state_test import test_parallel_env as parallel_state_test
from pettingzoo.test.state_test import test_state as aec_state_test
from pettingzoo.test.state_test import test_state_space as state_space_test

import gridbid
from gridbid.envs.registry import GAMES
from helpers import play, started

pytestmark = pytest.mark.parametrize("name", list(GAMES))


def random_actions(env, rng):
    return {a: rng.uniform(-1, 1, env.action_space(a).shape) for a in env.agents}


@pytest.mark.parametrize("options", [{}, {"engine": "compiled", "discrete": True}])
def test_the_libraries_own_checks(name, options):
    from stable_baselines3.common.env_checker import check_env as sb3_check

    options = options | {"max_cycles": 6}
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        # Most of a unit's observation is zero until the first results are in.
        warnings.filterwarnings("ignore", ".*all zeros")
        parallel_api_test(gridbid.parallel_env(name, **options), num_cycles=8)
        api_test(gridbid.aec_env(name, **options), num_cycles=8)
        parallel_seed_test(partial(gridbid.parallel_env, name, **options), num_cycles=8)
        seed_test(partial(gridbid.aec_env, name, **options), num_cycles=8)
        state_space_test(gridbid.aec_env(name, **options))
        aec_state_test(gridbid.aec_env(name, **options), 8)
        parallel_state_test(gridbid.parallel_env(name, **options))
        check_env(gymnasium.make(f"gridbid/{name}", rivals="roth_erev", **options).unwrapped)
        sb3_check(gymnasium.make(f"gridbid/{name}", **options))


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_made_in_mid_episode_continues_identically(name, clone):
    parallel, turns = started(name), gridbid.aec_env(name)
    single = gymnasium.make(f"gridbid/{name}", rivals="roth_erev")
    turns.reset(seed=1)
    single.reset(seed=1)
    action = np.full(single.action_space.shape, 0.3, np.float32)
    for env, step in [
        (parallel, lambda env: env.step(dict.fromkeys(env.agents, action))),
        (turns, lambda env: (env.step(action), env.last())),
        (single, lambda env: env.step(action)),
    ]:
        for _ in range(9):
            step(env)
        twin = clone(env)
        for _ in range(9):
            assert data_equivalence(step(env), step(twin), exact=True)


def test_observations_and_infos_are_fresh_flat_and_finite(name):
    env, rng = gridbid.parallel_env(name, max_cycles=4), np.random.default_rng(0)
    first, reset_info = env.reset(seed=0, options={"unknown": 1})
    kept = copy.deepcopy(first)
    while env.agents:
        observations, rewards, terminated, truncated, infos = env.step(random_actions(env, rng))
        for agent, info in infos.items():
            assert info.keys() == reset_info[agent].keys()
            assert all(type(value) is float and np.isfinite(value) for value in info.values())
            assert rewards[agent] == pytest.approx(info["profit"] * env.reward_scale)
            assert env.observation_space(agent).contains(observations[agent])
    assert all(truncated.values())
    assert not any(terminated.values())
    assert env.game.cycles == 4
    assert data_equivalence(first, kept, exact=True)


def test_bad_actions_name_the_agent_and_change_nothing(name):
    env, twin = started(name), started(name)
    agent = env.agents[-1]
    shape = env.action_space(agent).shape
    for bad in (np.full(shape, np.nan), np.zeros(shape[0] + 1), "text", None):
        with pytest.raises(ValueError, match=agent):
            play(env, {agent: bad})
    outside, edge = play(env, {agent: np.full(shape, 7)}), play(twin, {agent: np.ones(shape)})
    assert data_equivalence(outside, edge, exact=True)


def test_a_vector_copy_is_a_single_environment_on_either_engine(name):
    envs = gymnasium.make_vec(f"gridbid/{name}", 3, engine="compiled", max_cycles=4)
    envs = gymnasium.wrappers.vector.RecordEpisodeStatistics(envs)
    single = gymnasium.make(f"gridbid/{name}", max_cycles=4)
    assert np.allclose(envs.reset(seed=5)[0][2], single.reset(seed=7)[0], atol=1e-5)
    envs.action_space.seed(0)
    for _ in range(4):
        actions = envs.action_space.sample()
        observations, rewards, _, truncated, info = envs.step(actions)
        observation, reward, *_ = single.step(actions[2])
        assert np.allclose(observations[2], observation, atol=1e-4)
        assert rewards[2] == pytest.approx(reward, abs=1e-5)
    assert truncated.all()
    assert (info["episode"]["l"] == 4).all()
    observations, rewards, _, truncated, _ = envs.step(actions)
    assert np.allclose(observations[2], single.reset()[0], atol=1e-5)
    assert not rewards.any()
    assert not truncated.any()


def test_every_render_mode(name, capsys):
    frames = {}
    for mode in ("rgb_array", "ansi", "human"):
        env = started(name, render_mode=mode, engine="compiled")
        frames[mode] = [env.render()]
        for _ in range(2):
            play(env, {env.agents[0]: np.full(env.action_space(env.agents[0]).shape, 0.3)})
            frames[mode].append(env.render())
    before, _, after = frames["rgb_array"]
    assert (before.dtype, before.shape, after.shape) == (np.uint8, (640, 1120, 3), (640, 1120, 3))
    assert (before != after).mean() > 0.01
    assert env.agent_names[env.agents[0]] in frames["ansi"][2]
    assert frames["ansi"][2] in capsys.readouterr().out  # with no screen, "human" prints


def test_subprocess_vector_environment(name):
    from stable_baselines3.common.vec_env import SubprocVecEnv

    # The libraries then load once, not in every child. gridbid itself still loads afresh.
    multiprocessing.set_forkserver_preload(["stable_baselines3", "cvxpy", "numba"])
    make = partial(gymnasium.make, f"gridbid:gridbid/{name}", engine="compiled")
    venv, local = SubprocVecEnv([make, make], start_method="forkserver"), make()
    venv.seed(3)
    venv.reset()
    local.reset(seed=3)
    actions = np.full((2, *local.action_space.shape), 0.2, np.float32)
    remote = venv.step(actions)[0]
    venv.close()
    assert np.array_equal(remote[0], local.step(actions[0])[0])


@pytest.mark.parametrize(
    "policy",
    [
        "truthful",
        "markup",
        "random",
        "cap",
        "best_constant",
        "roth_erev",
        {"name": "spo", "warm_up": 1},
    ],
)
@pytest.mark.parametrize("discrete", [False, True])
def test_every_baseline_can_be_a_rival(name, policy, discrete):
    env = gymnasium.make(f"gridbid/{name}", rivals=policy, discrete=discrete, engine="compiled")
    env.reset(seed=0)
    assert np.isfinite([env.step(env.action_space.sample())[1] for _ in range(4)]).all()


@pytest.mark.skipif(not hasattr(pettingzoo, "make"), reason="this PettingZoo has no registry")
def test_pettingzoo_registry(name):
    assert pettingzoo.make("parallel", f"gridbid/{name}").metadata["name"] == name
    assert isinstance(pettingzoo.make("aec", f"gridbid/{name}"), pettingzoo.AECEnv)
