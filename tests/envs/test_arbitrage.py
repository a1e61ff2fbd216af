"""One store that takes prices as given."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridbid
from gridbid.core.seeds import generators
from gridbid.envs.registry import make_game
from gridbid.lab import metrics
from gridbid.lab.record import evaluate
from helpers import play, reference, started

MARKETS = ["real_time", "day_ahead"]
LOSSY = {"charge_efficiency": 0.95, "discharge_efficiency": 0.95, "initial_mwh": 0}


def some_prices(seed, days=3):
    rng = np.random.default_rng(seed)
    prices = 40 * np.sin(np.arange(24 * days) / 4) + rng.normal(30, 20, 24 * days)
    return np.where(rng.random(len(prices)) < 0.05, np.nan, prices)


def steps_of(prices, market, seed=0, **options):
    game = make_game("Arbitrage-v0", prices=prices, market=market, start_day=0, **options)
    rng, steps = np.random.default_rng(seed), [game.reset(generators(0, 1))]
    results = []
    while not steps[-1].truncated:
        steps.append(game.step(rng.uniform(-1.2, 1.2, (1, 1, *game.action_space.shape))))
        results.append(game.outcome.result)
    return steps, results


@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize(
    ("prices", "store", "profit"),
    [
        ([10, 50, 10, 5000, 10], {"power_mw": 4, "energy_mwh": 6}, 20_120),
        (
            [-50, -50, 100],
            {"energy_mwh": 0.9, "charge_efficiency": 0.9, "discharge_efficiency": 0.9},
            131,
        ),
    ],
)
def test_perfect_foresight_earns_the_known_answers(prices, store, profit, market):
    played = evaluate(
        "Arbitrage-v0", "perfect_foresight", 1, prices=prices, market=market, initial_mwh=0, **store
    )
    assert played.profit.sum() == pytest.approx(profit)
    assert metrics.foresight_share(played) == pytest.approx(1)


def test_perfect_foresight_over_a_year_of_german_prices():
    options = {"prices": reference("prices/smard_2024.csv"), "column": "Deutschland", **LOSSY}
    played = evaluate(
        "Arbitrage-v0", "perfect_foresight", 366, market="day_ahead", max_cycles=366, **options
    )
    assert played.profit.sum() == pytest.approx(82_538.91, abs=0.005)


@pytest.mark.parametrize("market", MARKETS)
@settings(max_examples=10, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**6))
def test_energy_and_money_balance(market, seed):
    prices = some_prices(seed)
    store = LOSSY | {"charge_mw": 0.7, "self_discharge": 0.01, "wear_cost": 3}
    steps, results = steps_of(prices, market, seed, **store)
    mw, stored = (
        np.concatenate([getattr(r, n).ravel() for r in results]) for n in ("storage", "stored")
    )
    gain = np.where(mw > 0, -mw / 0.95, -mw * 0.95)
    assert stored == pytest.approx(0.99 * np.r_[0, stored[:-1]] + gain)
    assert -0.7 <= mw.min() < 0 < mw.max() <= 1
    assert 0 <= stored.min() < stored.max() <= 2
    assert not mw[np.isnan(prices)].any()
    profit = np.nansum(prices * mw) - 3 * mw[mw > 0].sum()
    assert sum(step.info["profit"].item() for step in steps) == pytest.approx(profit)


@pytest.mark.parametrize("market", MARKETS)
def test_it_never_sees_a_later_price(market):
    prices = some_prices(0, days=7)
    other = np.where(np.arange(len(prices)) >= 72, 1000 - 9 * prices, prices)
    (ours, _), (theirs, _) = (steps_of(own, market) for own in (prices, other))
    same = [
        np.array_equal(a.observations, b.observations) and np.array_equal(a.rewards, b.rewards)
        for a, b in zip(ours, theirs, strict=True)
    ]
    assert same.index(False) == (73 if market == "real_time" else 4)


def test_the_corners_charge_idle_and_discharge_at_any_price():
    env = started("Arbitrage-v0", prices=[17_000, -1000, -1000], initial_mwh=0)
    infos = [play(env, {"store_0": a})[4]["store_0"] for a in ([1, 1], [-1, 1], [-1, -1])]
    assert [(info["energy"], info["stored"]) for info in infos] == [(-1, 1), (0, 1), (1, 0)]


def test_a_policy_can_bid_in_prices():
    class Thresholds:
        def start(self, seats, rng):
            self.seats = seats

        def act(self, observations):
            return self.seats.submit(np.array([20.0, 60.0]), observations)

    played = evaluate("Arbitrage-v0", Thresholds(), 1, prices=[21, 19, 59, 61], initial_mwh=0)
    assert played["dispatch"].ravel() == pytest.approx([0, -1, 0, 1])


def test_files_series_and_arrays_give_the_same_prices(tmp_path):
    values = np.arange(96.0)
    series = pd.Series(values, pd.date_range("2024-05-01", periods=96, freq="30min"))
    frame = pd.DataFrame({"North": series, "South": -series})
    frame.rename_axis("timestamp").to_csv(tmp_path / "prices.csv")
    for options in [
        {"prices": series},
        {"prices": series.tz_localize("Europe/Berlin")},
        {"prices": frame, "column": "north"},
        {"prices": tmp_path / "prices.csv", "column": "north"},
        {"prices": values, "period_hours": 0.5},
        {"prices": pd.Series(values), "period_hours": 0.5},
        {"prices": values.reshape(2, 48).tolist(), "period_hours": 0.5},
    ]:
        case = make_game("Arbitrage-v0", **options).case
        assert (case.prices.tolist(), case.period_hours) == (values.reshape(2, 48).tolist(), 0.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prices": [1, np.inf]}, "infinite"),
        ({"prices": [np.nan]}, "no price"),
        ({"prices": ["a"]}, "array of numbers"),
        ({"prices": np.ones((2, 48))}, "Set period_hours"),
        ({"prices": [1, 2], "column": "A"}, "apply to a file"),
        ({"prices": "missing.csv"}, "missing.csv"),
        ({"prices": [1, 2], "case": "six_node"}, "not both"),
        ({"column": "Citty"}, "Did you mean 'City'"),
        ({"initial_mwh": 3}, "more than the store holds"),
        ({"engine": "quick"}, "Unknown engine"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(gridbid.InputError, match=message):
        gridbid.parallel_env("Arbitrage-v0", **options)


def test_a_store_that_keeps_its_own_charge_has_no_markup():
    alone = evaluate("Arbitrage-v0", "random", 2, prices=some_prices(0))
    assert np.isnan(metrics.markup(alone))
    among_plants = evaluate("Spot-v0", {"store_0": "random"}, 1, engine="compiled")
    assert np.abs(among_plants["accepted"][..., among_plants.game.storage.place]).sum() > 0
    assert metrics.markup(among_plants) == pytest.approx(0, abs=1e-6)
