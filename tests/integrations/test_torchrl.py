"""Runs with the newest TorchRL, and with the older one that BenchMARL needs."""

import copy
import pickle

import numpy as np
import pytest
import torch
from torchrl import collectors
from torchrl.envs import RewardSum, StepCounter, TransformedEnv
from torchrl.envs.utils import check_env_specs

import gridbid
from gridbid.agents import make_torchrl_env
from gridbid.envs.registry import GAMES
from helpers import example_profits

ACTION, OBSERVATION = ("agents", "action"), ("agents", "observation")
REWARD, PROFIT = ("next", "agents", "reward"), ("next", "agents", "info", "profit")


def make(copies=3, **options):
    return make_torchrl_env("DayAhead-v0", copies, **{"seed": 0, "engine": "compiled"} | options)


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("name", list(GAMES))
def test_every_game_keeps_to_its_specs(name, discrete):
    env = make_torchrl_env(name, 2, engine="compiled", discrete=discrete, max_cycles=2)
    check_env_specs(env, break_when_any_done="both")
    assert env.batch_size == (2,)


@pytest.mark.parametrize("copies", [1, 3])
@pytest.mark.parametrize("options", [{}, {"discrete": 4}, {"agents": "GenCo5", "rivals": "markup"}])
def test_a_rollout_is_what_batch_env_plays(options, copies):
    days = make(copies, max_cycles=3, **options).rollout(7, break_when_any_done=False)
    batch = gridbid.batch_env(
        copies=copies, engine="compiled", max_cycles=3, autoreset_mode="Disabled", **options
    )
    observations, _ = batch.reset(seed=0)
    for day in days.unbind(1):
        np.testing.assert_array_equal(day[OBSERVATION], observations)
        np.testing.assert_array_equal(day["state"], batch.state())
        observations, rewards, _, truncated, info = batch.step(day[ACTION].numpy())
        # At the end of an episode too, these are the last ones, from which a critic bootstraps.
        np.testing.assert_array_equal(day["next", OBSERVATION], observations)
        np.testing.assert_array_equal(day["next", "state"], batch.state())
        np.testing.assert_allclose(day[REWARD][..., 0], rewards, rtol=1e-6)
        np.testing.assert_allclose(day[PROFIT][..., 0], info["profit"], rtol=1e-6)
        if truncated.any():
            observations, _ = batch.reset()
    ends = [[False, False, True, False, False, True, False]] * copies
    assert days["next", "truncated"][..., 0].tolist() == ends
    assert days["next", "done"][..., 0].tolist() == ends
    assert not days["next", "terminated"].any()


def test_a_collector_goes_on_across_episodes():
    kind = getattr(collectors, "Collector", None) or collectors.SyncDataCollector
    env = TransformedEnv(make(max_cycles=4), RewardSum(reset_keys=["_reset"]))
    collector = kind(env, None, frames_per_batch=3 * 6, total_frames=3 * 12)
    days = torch.cat([batch.clone() for batch in collector], 1)
    collector.shutdown()
    assert days["next", "truncated"][0, :, 0].tolist() == [False, False, False, True] * 3
    torch.testing.assert_close(days[REWARD], days[PROFIT] * env.reward_scale)
    returns = days["next", "agents", "episode_reward"][:, 7]
    torch.testing.assert_close(returns, days[REWARD][:, 4:8].sum(1))


def test_a_step_counter_can_shorten_episodes():
    days = TransformedEnv(make(), StepCounter(2)).rollout(4, break_when_any_done=False)
    assert days["next", "truncated"][0, :, 0].tolist() == [False, True, False, True]


def test_a_seed_fixes_the_next_episode_and_later_ones_differ():
    env = make(seed=None, case="gb2012")
    env.set_seed(5)
    first, second = env.reset()[OBSERVATION], env.reset()[OBSERVATION]
    assert torch.equal(first, make(seed=5, case="gb2012").reset()[OBSERVATION])
    assert not torch.equal(first, second)
    env.set_seed(5)
    assert torch.equal(first, env.reset()[OBSERVATION])


def test_without_a_state_none_is_computed():
    env = make(state=False)
    env.batch.state = None
    check_env_specs(env)
    assert "state" not in env.rollout(2).keys(include_nested=True)


@pytest.mark.parametrize("twin_of", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_continues_identically(twin_of):
    env = make()
    day = env.rand_action(env.reset())
    twin = twin_of(env)
    assert (env.step(day.clone()) == twin.step(day.clone())).all()


def test_actions_may_carry_gradients_and_the_reward_scale_can_be_set():
    env = make()
    env.reward_scale = 1.0
    day = env.step(env.reset().set(ACTION, torch.zeros(3, 6, 2, requires_grad=True)))
    assert day[PROFIT].max() > 0 and torch.equal(day[REWARD], day[PROFIT])


def test_some_copies_cannot_reset_or_step_alone():
    env, some = make(), torch.tensor([True, False, True])
    day = env.rand_action(env.reset())
    with pytest.raises(gridbid.InputError, match="only be reset all together"):
        env.reset(day.clone().set("_reset", some[:, None]))
    with pytest.raises(gridbid.InputError, match="only step all together"):
        env.step(day.clone().set("_step", some))


def test_bad_input_is_named():
    env = make()
    with pytest.raises(gridbid.InputError, match="no actions under the key"):
        env.step(env.reset())
    with pytest.raises(gridbid.InputError, match="gen_0 is NaN"):
        env.step(env.reset().set(ACTION, torch.full((3, 6, 2), torch.nan)))
    with pytest.raises(gridbid.InputError, match="Use set_seed"):
        env.reset(seed=1)
    for options, message in [
        ({"autoreset_mode": "SameStep"}, "TorchRL needs autoreset_mode='Disabled'"),
        ({"seed": -1}, "The seed"),
        ({"state": "no"}, "True or False"),
        ({"prising": "uniform"}, "pricing"),
    ]:
        with pytest.raises(gridbid.InputError, match=message):
            make(**options)


def test_the_example_learns(capsys):
    before, after = example_profits("torchrl_mappo", capsys)
    assert after > 1.1 * before
