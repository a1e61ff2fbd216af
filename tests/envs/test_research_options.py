"""The options that every game takes for research: `past_days` and `reward`."""

import math

import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import gridbid
from gridbid.envs.day_ahead import DayAhead
from gridbid.envs.registry import GAMES
from gridbid.lab import metrics
from gridbid.lab.record import evaluate

QUICK = {"engine": "compiled"}


def loss_averse(profit):
    return np.where(profit < 0, 3 * profit, profit / 2)


def steps(name, count, **options):
    env = gridbid.batch_env(name, 2, **QUICK, **options)
    env.action_space.seed(0)
    env.reset(seed=0)
    return env, [env.step(env.action_space.sample()) for _ in range(count)]


@pytest.mark.parametrize("name", GAMES)
def test_a_history_adds_to_the_end_and_changes_nothing_else(name):
    (_, plain), (env, longer) = steps(name, 6), steps(name, 6, past_days=7)
    for short, long in zip(plain, longer, strict=True):
        width = short[0].shape[-1]
        assert data_equivalence(short, (long[0][..., :width], *long[1:]), exact=True)
    assert long[0][..., width:].any() and env.observation_space.contains(long[0])


@pytest.mark.parametrize(
    ("name", "per_day"),
    [("DayAhead-v0", 1), ("TwoSettlement-v0", 2), ("Spot-v0", 24), ("Curtailment-v0", 24)],
)
def test_the_history_is_the_last_days_prices_oldest_first(name, per_day):
    env, results = steps(name, 3 * per_day, past_days=2)
    seats, each = env.game.seats([1]), len(env.game.steps)
    prices = [seats.read(step[0][:, [1]], "price") for step in results[each - 1 :: each]]
    expected = np.concatenate(prices[len(prices) // 3 :], axis=-1)
    assert np.array_equal(seats.read(results[-1][0][:, [1]], "price_history"), expected)
    first = seats.read(results[per_day - 1][0][:, [1]], "price_history")
    assert not np.split(first, 2, axis=-1)[0].any()  # the day before the episode
    assert not seats.read(env.reset()[0][:, [1]], "price_history").any()


def test_a_batterys_history_has_the_prices_before_its_episode_and_none_later():
    env = gridbid.batch_env("Arbitrage-v0", prices=np.arange(240.0), past_days=3, start_day=5)
    env.reset(seed=0)
    seen = env.step(np.zeros((1, 1, 2)))[0]
    history = env.game.seats([0]).read(seen, "price_history").ravel()
    assert history == pytest.approx(np.arange(49, 121), abs=1e-3)


def test_a_game_with_nothing_to_remember_refuses_a_history():
    class Forgetful(DayAhead):
        remembered = ()

    with pytest.raises(gridbid.InputError, match="past_days"):
        gridbid.parallel_env(Forgetful, past_days=1)


@pytest.mark.parametrize("name", GAMES)
def test_a_reward_function_changes_only_the_reward(name):
    (env, plain), (_, own) = steps(name, 4), steps(name, 4, reward=loss_averse)
    for usual, step in zip(plain, own, strict=True):
        assert data_equivalence((usual[0], usual[4]), (step[0], step[4]), exact=True)
        assert step[1] == pytest.approx(loss_averse(usual[4]["profit"]) * env.reward_scale)


@pytest.mark.parametrize(
    "reward", [lambda p: math.fabs(p), lambda p: p if p > 0 else -p, "numpy:abs", "builtins:abs"]
)
def test_a_reward_function_may_take_one_number_or_be_named(reward):
    _, [(_, rewards, _, _, info)] = steps("DayAhead-v0", 1, reward=reward, reward_scale=1)
    assert np.array_equal(rewards, np.abs(info["profit"])) and (info["profit"] < 0).any()


def test_metrics_stay_in_money():
    plain, own = (evaluate("DayAhead-v0", "markup", 2, reward=f, **QUICK) for f in (None, np.tanh))
    assert metrics.summary(plain) == metrics.summary(own)


@pytest.mark.parametrize(
    ("reward", "message"),
    [
        (lambda profit: np.log(-profit), "nan for gen_0"),
        (np.sum, "shape"),
        (lambda profit: "high", "numbers"),
    ],
)
def test_a_bad_reward_is_named_and_loses_nothing(reward, message):
    functions = [reward]
    env, twin = (
        gridbid.batch_env(reward=own, **QUICK) for own in (lambda p: functions[-1](p), np.abs)
    )
    env.reset(seed=0), twin.reset(seed=0)
    with pytest.raises(gridbid.InputError, match=message):
        env.step(np.zeros((1, 6, 2)))
    functions.append(np.abs)
    actions = np.full((1, 6, 2), 0.1)
    assert data_equivalence(env.step(actions), twin.step(actions), exact=True)
    with pytest.raises(gridbid.InputError, match="function of profit"):
        gridbid.batch_env(reward="risk_averse")
