import copy
import datetime as dt
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from gridbid.baselines import gamlss
from gridbid.baselines.spo import Spo, best_bid, best_offer
from gridbid.core.seeds import generators
from gridbid.envs.spaces.untyped import direction_of
from gridbid.lab.config import Task
from gridbid.lab.record import record
from helpers import SHAPES, make_case, write_files


def started(policy, env="DayAhead-v0", agents=None, **options):
    task = Task(env=env, agents=agents, options={"engine": "compiled", **options})
    match = task.lineup(task.game(), policy)
    match.reset(generators(0, 1))
    return match


def history(folder, prices, columns="price"):
    days = (dt.date(2020, 1, 1) + dt.timedelta(i) for i in range(len(prices)))
    rows = "".join(f"{day},1,{price}\n" for day, price in zip(days, prices, strict=True))
    return write_files(folder, history=f"date,period,{columns}\n{rows}") / "history.csv"


@pytest.mark.parametrize("family", SHAPES)
@given(mu=st.floats(-20, 150), sigma=st.floats(0.05, 40), cost=st.floats(0, 99))
def test_the_optimiser_matches_a_dense_grid(family, mu, sigma, cost):
    price, grid = (
        gamlss.distribution(family, mu, sigma, *SHAPES[family]),
        np.linspace(0, 100, 10_001),
    )
    for best, chance_of, sign in [(best_offer, price.survival, 1), (best_bid, price.cdf, -1)]:
        named, chance = best(price, np.array(cost), np.array(0.0), np.array(100.0))
        assert chance == pytest.approx(chance_of(named))
        most = (sign * (grid - cost) * chance_of(grid)).max()
        assert sign * (named - cost) * chance >= most * (1 - 1e-4) - 1e-6  # per MWh


@pytest.mark.parametrize("family", SHAPES)
@pytest.mark.parametrize("rule", ["physical", "acewem"])
@pytest.mark.parametrize("below_cost", [False, True])
def test_the_submitted_curves_are_optimal_in_all_three_markets(family, rule, below_cost):
    policy = Spo(families=[family], warm_up=40, below_cost=below_cost)
    match = started(policy, "TwoSettlement-v0", redispatch_rule=rule)
    run, grid = record(match, 41).last(1), np.linspace(0, 100, 50_001)
    values, units = match.game.decode(match.game.actions), match.game.case.units
    for market, unit in [("day_ahead", 5), ("inc", 2), ("dec", 4)]:
        note = {k.removeprefix(market + "_"): v[0, unit] for k, v in run.notes.items()}
        shape = [note[name] for name in ("nu", "tau")[: len(SHAPES[family])]]
        price, volume = (
            gamlss.distribution(family, note["mu"], note["sigma"], *shape),
            note["volume"],
        )
        start = run["accepted"][0, :, unit].mean() * (rule == "physical" and market != "day_ahead")
        end = start - volume if (market, rule) == ("dec", "physical") else start + volume
        cost = abs(units.cost(np.array(end)) - units.cost(np.array(start)))[unit]
        expected = (
            (cost - grid * volume) * price.cdf(grid)
            if market == "dec"
            else (grid * volume - cost) * price.survival(grid)
        )
        if not below_cost:
            true_slope = units.cost_b[unit] * (1 if (market, rule) == ("dec", "acewem") else 2)
            markup = grid - (units.cost_a[unit] + true_slope * end)
            expected[markup > 0 if market == "dec" else markup < 0] = -np.inf
        if market == "day_ahead":
            a, b = run["offer_a"][0, 0, unit], run["offer_b"][0, 0, unit]
        else:
            curve = match.game.curve(values[f"{market}_low"], values[f"{market}_high"])
            a, b = curve.a[0, 0, unit], curve.b[0, 0, unit]
        assert a + 2 * b * end == pytest.approx(grid[expected.argmax()], abs=0.02)


@pytest.mark.parametrize(
    ("env", "options", "undercut"),
    [
        ("DayAhead-v0", {}, {"low"}),
        ("DayAhead-v0", {"blocks": 3, "per_period": True}, {"block_price_1"}),
        ("TwoSettlement-v0", {}, {"low", "inc_low", "dec_low"}),
        ("TwoSettlement-v0", {"redispatch_rule": "acewem"}, {"low", "inc_low"}),
    ],
)
def test_only_below_cost_lets_it_undercut_its_marginal_cost(env, options, undercut):
    def roles_undercut(**arguments):
        match = started(Spo(families=["NO"], warm_up=5, noise=0.01, **arguments), env, **options)
        game, found = match.game, set()
        for _ in range(20 * len(game.steps)):
            match.step()
            by_role = game.actions.reshape(-1, len(game.roles)).T
            found |= {
                r for r, a in zip(game.roles, by_role, strict=True) if min(direction_of(r) * a) < 0
            }
        return found

    assert roles_undercut() == set()
    assert roles_undercut(below_cost=True) >= undercut


def test_a_unit_that_sets_its_price_keeps_its_truthful_profit():
    def profit(policy):
        return record(started(policy, agents=["GenCo5"]), 150).profit[-30:, 4].mean()

    truthful = profit("truthful")
    assert profit(Spo(refit_every=30)) > 0.98 * truthful
    assert profit(Spo(refit_every=30, below_cost=True)) < 0.9 * truthful


@pytest.mark.parametrize("model", ["simple", "calendar"])
def test_it_sees_nothing_of_the_day_that_it_bids_for(model):
    outages = [{"kind": "outage", "where": "GenCo5", "low": 0.3, "high": 1}]
    match = started(
        Spo(model=model), agents=["GenCo6"], shocks=outages, per_period=True, max_cycles=99
    )
    record(match, 25)
    # In a twin market a rival's plant has failed today, which changes today's prices.
    twin = copy.deepcopy(match)
    twin.game.today["capacity"][..., 4] = 0
    today, twins = record(match, 2), record(twin, 2)
    assert not np.allclose(today["prices"][0], twins["prices"][0])
    assert np.array_equal(today["offer_a"][0], twins["offer_a"][0])
    assert not np.allclose(today["offer_a"][1], twins["offer_a"][1])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("model", ["simple", "calendar"])
@pytest.mark.parametrize(
    "prices",
    [
        pytest.param([30.0] * 60, id="constant"),
        pytest.param(np.random.default_rng(0).normal(-20, 5, 60), id="negative"),
        pytest.param([*np.random.default_rng(0).normal(30, 2, 59), 3000], id="spike"),
        pytest.param([28, 33, 30], id="three days"),
        pytest.param([30], id="one day"),
    ],
)
def test_awkward_histories(tmp_path, prices, model):
    # G2 is too dear ever to run.
    case = make_case([(0, 50, 10, 0.01), (0, 99, 30, 0), (0, 50, 95, 0)], [80], offer_cap=100)
    policy = Spo(history=history(tmp_path, prices), model=model, refit_every=1)
    run = record(started(policy, agents=["G0", "G2"], case=case), 30)
    assert not run["dispatch"][..., 2].any()
    assert (run["offer_a"][..., 2] >= 95 - 1e-3).all()
    assert (run["offer_a"][..., 0] >= 9).all()
    assert run.profit[:, 0].mean() > 300
    chance = run.notes["day_ahead_acceptance"][:, [0, 2]]
    assert ((chance >= 0) & (chance <= 1)).all()


def test_a_failed_fit_falls_back_and_is_counted(monkeypatch):
    policy = Spo(families=["TF"], refit_every=1)
    match, real = started(policy), gamlss.fit
    before = record(match, 30).notes["day_ahead_nu"][-1]
    failed = policy.failed_fits
    monkeypatch.setattr(gamlss, "fit", lambda *a, **k: replace(real(*a, **k), converged=False))
    assert_allclose(record(match, 1).notes["day_ahead_nu"][0], before)
    assert policy.failed_fits > failed


def test_units_with_the_same_prices_share_a_fit():
    policy = Spo(families=["SST"], warm_up=20)
    record(started(policy, congestion="redispatch"), 21)
    assert policy.strategies["day_ahead"][0].prices.fitted == 1


def test_it_earns_a_premium_in_curtailment():
    assert record(started("spo", "Curtailment-v0"), 10).profit.sum() > 100
