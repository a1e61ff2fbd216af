"""The storage baselines, and best replies that span an episode."""

import numpy as np
import pandas as pd
import pytest

import gridbid
from coupled_model import with_ramps, with_stores
from gridbid.core.seeds import generators
from gridbid.envs.match import Match
from gridbid.envs.registry import make_game
from gridbid.lab import metrics
from gridbid.lab.benchmark.jobs import for_policy, score
from gridbid.lab.config import load_config
from gridbid.lab.record import evaluate, record
from gridbid.markets.dispatch.audit import Audit
from helpers import make_case, reference

DAY = 50 + 30 * np.sin(np.arange(24) * np.pi / 6) + np.arange(24)
LOSSY = {"charge_efficiency": 0.9, "discharge_efficiency": 0.9, "initial_mwh": 0}


def sioshansi(stores=1, efficiency=1.0):
    case = make_case([(0, 1000, 0, 0.05)], [[200], [800]], offer_cap=200)
    return with_stores(case, [0] * stores, 400, 400, initial_mwh=0, charge_efficiency=efficiency)


@pytest.mark.parametrize(
    ("efficiency", "profit", "prices"), [(1, 4500, [35, 65]), (0.8, 2951.22, [33.415, 69.268])]
)
def test_a_lone_store_holds_back(efficiency, profit, prices):
    options = {
        "case": sioshansi(1, efficiency),
        "strategic": "S0",
        "max_cycles": 2,
        "engine": "compiled",
    }
    played = evaluate("Spot-v0", {"name": "perfect_foresight", "candidates": 6000}, 1, **options)
    assert played.profit[:, 1].sum() == pytest.approx(profit, rel=2e-3)
    assert played["system_price"].ravel() == pytest.approx(prices, abs=0.5)


@pytest.mark.parametrize(("stores", "each", "profit"), [(1, 150, 4500), (2, 100, 2000)])
def test_stores_that_choose_quantities_have_the_known_equilibrium(stores, each, profit):
    class Withholds:
        def start(self, seats, rng):
            self.seats = seats

        def act(self, observations):
            return self.seats.submit(np.array(1 - each / 400), observations)

    options = {"case": sioshansi(stores), "strategic": "storage", "action": "quantity"}
    played = evaluate("DayAhead-v0", Withholds(), 1, engine="compiled", **options)
    assert played.profit[0, 1:] == pytest.approx([profit] * stores)
    assert metrics.exploitability(played, "S0", candidates=60).item() < 0.01


def test_a_small_stores_best_reply_on_a_grid_is_a_price_takers():
    case = make_case([(0, 1e6, 0, 1e-4)], DAY[:, None] * 5000, offer_cap=500)
    case = with_stores(case, [0], 1, 1.8, **LOSSY)
    grid = evaluate("Spot-v0", "cap", 1, case=case, strategic="S0", engine="compiled")
    taker = evaluate("Arbitrage-v0", "cap", 1, prices=DAY, energy_mwh=1.8, **LOSSY)
    exact = metrics.exploitability(taker).item()
    assert 0.98 * exact < metrics.exploitability(grid).item() <= exact


def test_emptying_a_store_is_no_gain():
    sells = gridbid.make_policy(
        "gridbid.baselines.constant:Constant", actions={"store_0": -np.ones(2)}
    )
    played = evaluate("Arbitrage-v0", sells, 1, prices=[50.0] * 24, initial_mwh=2)
    found = metrics.search(played)
    assert (played.profit.sum(), found.profit, found.exploitability.item()) == pytest.approx(
        (100, 0, 0)
    )


def test_a_ramping_plant_gains_by_running_at_a_loss_first():
    """At 10 and then 100, a plant that costs 30 and ramps 50 earns 3,500 if truthful, and at best 6,000."""
    case = make_case(
        [(0, 100, 30, 0), (0, 500, 10, 0), (0, 1000, 100, 0)], [[200], [900]], offer_cap=200
    )
    case = with_ramps(case, [50, np.inf, np.inf], [0, np.nan, np.nan])
    played = evaluate("Spot-v0", "truthful", 1, case=case, strategic="G0", engine="compiled")
    assert played.profit[:, 0].sum() == pytest.approx(3500)
    assert metrics.exploitability(played).item() == pytest.approx(2500, abs=0.1)


@pytest.mark.parametrize("market", ["real_time", "day_ahead"])
@pytest.mark.parametrize("forecast", ["yesterday", "week", "gamlss"])
def test_a_right_forecast_is_nearly_perfect_foresight(forecast, market):
    prices = np.tile(DAY, 11) + np.random.default_rng(0).normal(0, 0.1, 264)
    policy = gridbid.make_policy("forecast_optimiser", forecast=forecast)
    cycles = 10 * (24 if market == "real_time" else 1)
    played = evaluate(
        "Arbitrage-v0",
        policy,
        10,
        prices=prices,
        market=market,
        start_day=1,
        max_cycles=cycles,
        **LOSSY,
    )
    assert metrics.search(played).regret < 0.04
    assert (policy.fit is not None) == (forecast == "gamlss")


@pytest.mark.parametrize("policy", ["forecast_optimiser", "spo", "spo_impact", "perfect_foresight"])
def test_planners_beat_the_zero_action_on_a_grid(policy):
    options = {
        "strategic": "City battery",
        "start_day": 100,
        "max_cycles": 72,
        "engine": "compiled",
    }
    plain, planned = (
        metrics.profit(evaluate("Spot-v0", p, 3, **options)) for p in ("truthful", policy)
    )
    assert planned > max(plain, 0) + 100


@pytest.mark.parametrize("policy", ["best_constant", "roth_erev"])
def test_general_learners_improve_on_the_zero_action(policy, tmp_path):
    times = pd.date_range("2024-01-01", periods=8 * 6, freq="4h", name="timestamp")
    pd.DataFrame({"price": np.tile([30, 10, 35, 60, 100, 55], 8)}, times).to_csv(tmp_path / "p.csv")
    settings = [f"options.prices={tmp_path / 'p.csv'}", "train.days=600"]
    task = for_policy(load_config("arbitrage", settings).tasks()[0], policy)
    assert score(task, policy, 0, "all", None, 600).rows[0]["score"] > 0.7


def test_perfect_foresight_needs_memory():
    with pytest.raises(gridbid.InputError, match="needs a game with memory"):
        evaluate("DayAhead-v0", "perfect_foresight")


@pytest.mark.slow
def test_ppo_earns_most_of_perfect_foresight_on_german_prices():
    settings = [
        f"options.prices={reference('prices/smard_2024.csv')}",
        "options.column=Deutschland",
    ]
    task = for_policy(load_config("arbitrage", settings).tasks()[0], "ppo")
    assert score(task, "ppo", 0, "all", None, 600).rows[0]["foresight_share"] > 0.8


def test_an_audit_covers_what_perfect_foresight_plays_and_not_what_it_tries():
    game = make_game("Spot-v0", engine="compiled", strategic=["Plain battery"], max_cycles=24)
    match, audit = Match(game, [], {"name": "perfect_foresight", "candidates": 20}), Audit()
    match.reset(generators(0, 1))
    record(match, 1, audit=audit)
    assert audit.periods == 24
