"""Games on a grid with stores, ramp limits and weather."""

import runpy
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridbid
from coupled_model import random_coupled_case, with_ramps, with_stores
from gridbid.cases.components import Actuals, CostChanges
from gridbid.core.seeds import generators
from gridbid.envs.registry import make_game
from gridbid.lab import metrics
from gridbid.lab.record import evaluate
from helpers import ROOT, assert_same_case, make_case, play, started

ON_A_GRID = [
    ("Spot-v0", {}),
    *(
        (name, {"storage": storage})
        for name in ("DayAhead-v0", "TwoSettlement-v0", "RealTime-v0")
        for storage in ("operator", "bidder")
    ),
]


def random_steps(game, count, seed=0):
    """Yields each step. Many of the actions are at the ends of their range."""
    rng = np.random.default_rng(seed)
    yield game.reset(generators(seed, game.copies))
    for _ in range(count):
        shape = (game.copies, len(game.agents), *game.action_space.shape)
        yield game.step(rng.uniform(-1.5, 1.5, shape) * rng.choice([0, 0.3, 1], shape))


@pytest.mark.parametrize(("name", "options"), ON_A_GRID)
@settings(max_examples=8, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**6))
def test_energy_balances_and_limits_hold_under_any_actions(name, options, seed):
    case = random_coupled_case(seed)
    game = make_game(name, 2, case=case, engine="compiled", withholding=True, **options)
    stores, hours = case.stores, case.period_hours
    steps = random_steps(game, 3 * game.rounds_per_day * len(game.steps), seed)
    results = [game.outcome.result for _ in steps if game.outcome and game.step_of_day == 0]
    drawn, delivered, stored, output = (
        np.concatenate([getattr(result, part) for result in results], axis=1)
        for part in ("drawn", "delivered", "stored", "dispatch")
    )
    before = np.concatenate([stores.initial_mwh + 0 * stored[:, :1], stored[:, :-1]], axis=1)
    gain = drawn * stores.charge_efficiency - delivered / stores.discharge_efficiency
    assert np.allclose(
        stored, before * (1 - stores.self_discharge) ** hours + gain * hours, atol=1e-4
    )
    assert (drawn / stores.charge_mw + delivered / stores.power_mw < 1 + 1e-5).all()
    assert (
        min(v.min(initial=0) for v in (drawn, delivered, stored, stores.energy_mwh - stored))
        > -1e-5
    )
    assert (np.abs(np.diff(output, axis=1)) < case.units.ramp_mw_per_hour * hours + 1e-4).all()
    for result in results:
        supply = result.traded.sum(-1) + (result.shed - result.spill).sum(-1)
        assert np.allclose(supply, result.demand.sum(-1), atol=1e-4)


@pytest.mark.parametrize(("name", "options"), [*ON_A_GRID, ("Spot-v0", {"real_time": True})])
def test_later_weather_changes_nothing_earlier(name, options):
    case = gridbid.load_case("solar_six")

    def later(values, day, factor):
        return values * np.where(np.arange(len(values)) >= day, factor, 1)[:, None, None]

    def with_costs(case, factor):
        change = later(np.ones((365, 24, 1)), 12, factor)
        units = replace(case.units, cost_a=case.units.cost_a + np.eye(6)[3] * change.mean())
        return replace(
            case, units=units, cost_changes=CostChanges(np.array([3]), change - change.mean())
        )

    # The forecasts of day 12 show from day 11 on. What happens on day 11 shows only on that day.
    forecast, actual = case.availability, case.actuals.availability
    other = replace(
        case,
        units=replace(case.units, availability=np.r_[np.ones(4), 0.99, 0.99]),
        loads=replace(case.loads, levels=later(case.loads.levels, 12, 1.5)),
        availability=replace(forecast, share=later(forecast.share, 12, 0.5)),
        actuals=Actuals(
            later(case.actuals.levels, 11, 1.4), replace(actual, share=later(actual.share, 11, 0.1))
        ),
    )
    games = [
        make_game(name, case=own, engine="compiled", start_day=9, **options)
        for own in (with_costs(case, 1), with_costs(other, 50))
    ]
    count = 2 * games[0].rounds_per_day * len(games[0].steps) - 1
    ours, theirs = (list(random_steps(game, 2 * count + 2)) for game in games)
    assert games[0].reward_scale == pytest.approx(games[1].reward_scale, rel=1e-12)
    for one, other in zip(ours[: count + 1], theirs, strict=False):
        assert np.allclose(one.observations, other.observations, atol=1e-6)
        assert np.allclose(one.rewards, other.rewards, atol=1e-6)
    assert not np.allclose(ours[-1].observations, theirs[-1].observations, atol=1e-3)


def test_real_time_shows_forecasts_and_clears_on_actuals():
    env, case = started("Spot-v0", real_time=True, start_day=3), gridbid.load_case("solar_six")
    seats = env.game.seats([4])
    for period in range(3):
        seen = play(env)[0]["gen_4"][None, None]
        assert env.game.outcome.result.demand.sum() == pytest.approx(
            case.actuals.levels[3, period, 0]
        )
        assert seats.read(seen, "demand").item() == pytest.approx(
            case.total_demand[3, (period + 1) // 2]
        )
    wind = np.r_[case.capacity_on(3)[0, 1:, 4], case.capacity_on(4)[0, 0, 4]]
    assert seats.read(seen, "wind_ahead").ravel() == pytest.approx(wind, abs=1e-3)
    assert (env.max_cycles, env.game.rules["period_hours"]) == (7 * 48, 0.5)


def test_the_zero_action_values_energy_at_the_last_days_mean_price():
    env = started("Spot-v0", start_day=50, engine="compiled")
    prices = [(play(env), env.game.outcome.result.prices[0, 0, 2])[1] for _ in range(30)]
    play(env)
    bids, value = env.game.outcome.result.storing, np.mean(prices[-24:])
    assert bids.a[0, 0, 0] == pytest.approx(0.95 * value)
    assert bids.marginal(np.ones(2))[0, 0, 0] == pytest.approx(value / 0.95 + 4)
    play(env, {"store_0": [-1, -1]})
    assert env.game.outcome.result.storing.marginal(np.ones(2))[0, 0, 0] == -100
    play(env, {"store_0": [0.5, -1]})
    assert env.game.outcome.result.storing.step_rise[0, 0, 0, 0] == 0


def test_spot_is_the_bidders_day_ahead_market_a_period_at_a_time():
    case = with_ramps(
        make_case([(0, 90, 10, 0.1), (0, 200, 50, 0.1)], [[20], [150], [60]]), [30, np.inf]
    )
    case = with_stores(case, [0], 20, 30)
    spot, daily = (
        started(name, case=case, storage="bidder") for name in ("Spot-v0", "DayAhead-v0")
    )
    action = {"store_0": [1, 1], "gen_0": [0.2, 0.3]}
    profit = sum(np.array([i["profit"] for i in play(spot, action)[4].values()]) for _ in range(3))
    assert profit == pytest.approx([info["profit"] for info in play(daily, action)[4].values()])


def test_a_wind_farm_buys_back_what_the_weather_takes():
    """It sells 80 MW at 40 and has 50. It buys 30 back at 100, from the unit that has room."""
    unit = {"node": "A", "cost_b": 0}
    case = gridbid.case_from_tables(
        generators=[
            unit | {"name": name, "capacity_mw": mw, "cost_a": cost}
            for name, mw, cost in [("Wind", 100, 0), ("Gas", 30, 40), ("Oil", 100, 100)]
        ],
        loads=[{"name": "Town", "node": "A"}],
        demand=[{"period": 1, "total": 100}],
        availability=[{"period": 1, "Wind": 0.8}],
        actual_availability=[{"period": 1, "Wind": 0.5}],
    )
    env = started("TwoSettlement-v0", case=case)
    assert [play(env)[4]["gen_0"]["profit"] for _ in range(2)] == pytest.approx([3200, -3000])


def test_real_time_settles_a_stores_deviation():
    """Demand comes 10 MW above the forecast in the second hour, so the store cycles 10 more."""
    case = make_case([(0, 100, 10, 0), (0, 100, 50, 0)], [[40], [110]])
    case = replace(
        with_stores(case, [0], 50, 50, initial_mwh=0, wear_cost=2),
        actuals=Actuals(np.array([[[40.0], [120]]])),
    )
    env = started("TwoSettlement-v0", case=case, pricing="pay_as_bid")
    play(env)
    info = play(env, {"store_0": [0, 0, 0, 0.2, 0, 0]})[4]["store_0"]
    ask = env.game.offers.values(np.array([0, 0, 0, 0.2, 0, 0]))[-1, 0, 3]
    assert env.game.outcome.result.storage[0, :, 0] == pytest.approx([-20, 20])
    assert (info["inc"], info["dec"]) == pytest.approx((10, 10))
    assert info["profit"] == pytest.approx(10 * (ask - 2))


@pytest.mark.parametrize("storage", ["operator", "bidder"])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("DayAhead-v0", {"blocks": 3, "per_period": True, "pricing": "pay_as_curve"}),
        ("DayAhead-v0", {"action": "quantity", "owners": {"Both": ["Gas", "City battery"]}}),
        ("DayAhead-v0", {"action": "flat", "discrete": 4, "strategic": ["Gas", "storage"]}),
        ("TwoSettlement-v0", {"discrete": 3, "forecast_error": {"wind": 0.1}, "carbon_price": 20}),
        (
            "RealTime-v0",
            {
                "day_ahead": "markup",
                "surprises": [{"kind": "outage", "where": "storage", "low": 0, "high": 1}],
            },
        ),
        ("TransmissionRights-v0", {}),
        ("TransmissionRights-v1", {}),
        ("BeneficiaryPays-v0", {"shortage_curve": [(0.1, 500)]}),
    ],
)
def test_every_game_takes_stores_and_ramps(name, options, storage):
    policy = {"Wind": "random"} if "strategic" not in options else {}
    policy |= {"default": "roth_erev", "Plain battery": "cap"}
    options = options | {"case": "solar_six", "storage": storage, "engine": "compiled"}
    played = evaluate(name, policy, days=2, **options)
    assert 0 < metrics.efficiency(played) < 1 + 1e-6
    assert metrics.summary(played)["emissions"] > 0
    assert played["stored"].shape == (2, 24, 2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"per_period": True}, "excludes per_period"),
        ({"storage": "operator"}, "storage"),
        ({"constraints": lambda model: []}, "a period at a time"),
        ({"case": "six_node", "real_time": True}, "actual series"),
    ],
)
def test_spot_refuses_what_it_cannot_do(options, message):
    with pytest.raises(gridbid.InputError, match=message):
        gridbid.parallel_env("Spot-v0", **options)


def test_solar_six_is_its_scripts_output_and_has_what_it_promises(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["", str(tmp_path)])
    runpy.run_path(str(ROOT / "examples" / "make_solar_six.py"))
    case = gridbid.load_case("solar_six")
    assert_same_case(gridbid.load_case(tmp_path), case)
    game = make_game("Spot-v0", 40, engine="compiled")
    game.reset(generators(0, 40))
    results = [(game.step(np.zeros((40, 8, 2))), game.outcome.result)[1] for _ in range(24)]
    prices, gas = np.array([(r.prices[:, 0, 2], r.dispatch[:, 0, 1]) for r in results]).swapaxes(
        0, 1
    )
    assert 0.01 < (prices < 0).mean() < 0.2
    assert (np.diff(gas[15:20], axis=0) > 80 - 1e-6).any(axis=0).mean() > 0.5


@pytest.mark.parametrize("env", ["DayAhead-v0", "TwoSettlement-v0", "Spot-v0"])
def test_an_uncoupled_case_clears_as_if_it_had_no_stores_or_ramps(env):
    options = {"case": "solar_six", "coupled": False, "start_day": 160, "engine": "compiled"}
    played = evaluate(env, days=1, **options)
    assert not played.game.has_memory
    assert tuple(played.game.agent_names.values()) == gridbid.load_case("solar_six").unit_names
    gas = played["dispatch"][..., 1].ravel()
    assert np.abs(np.diff(gas)).max() > 81  # its ramp limit is 80


def test_windy_isle_is_its_scripts_output(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["", str(tmp_path)])
    runpy.run_path(str(ROOT / "examples" / "make_windy_isle.py"))
    assert_same_case(gridbid.load_case(tmp_path), gridbid.load_case("windy_isle"))
