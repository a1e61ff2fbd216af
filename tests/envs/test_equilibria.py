"""Equilibria that were solved on paper, played in `DayAhead-v0`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gridbid
from gridbid.baselines.constant import Constant
from gridbid.lab import metrics
from gridbid.lab.record import evaluate
from helpers import ENGINES, started


def firms(count, mw, a=0, c=0):
    return [
        {"name": f"F{i}", "node": "A", "capacity_mw": mw, "cost_a": a, "cost_b": c / 2}
        for i in range(count)
    ]


def demand_curve(most, slope, node="A"):
    """Demand is `most - slope * price`."""
    return {
        "name": f"At {node}",
        "node": node,
        "capacity_mw": most,
        "value_a": most / slope,
        "value_b": 0.5 / slope,
    }


def fixed(*totals):
    demand = [{"period": t + 1, "total": mw} for t, mw in enumerate(totals)]
    return {"loads": [{"name": "L", "node": "A"}], "demand": demand}


def played(case, values, **options):
    """A day on which each firm offers its row of `values`, in prices or shares."""
    game = started(case=case, **options).game
    offers = game.seats(range(len(game.agents))).offers
    actions = offers.actions(np.reshape(values, (len(game.agents), 1, 1, -1)))
    policy = Constant(dict(zip(game.agents, actions.reshape(len(actions), -1), strict=True)))
    return evaluate("DayAhead-v0", policy, days=1, case=case, **options)


def assert_equilibrium(run, prices, profits):
    assert_allclose(run["system_price"][0], prices, atol=1e-3)
    assert_allclose(run.game.by_agent(run.profit)[0], profits, atol=0.05)
    assert_allclose(metrics.exploitability(run), 0, atol=0.02)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("action", "offer"), [(None, [20, 100]), ("slope", [100])])
def test_supply_functions_over_three_demands(action, offer, engine):
    case = gridbid.case_from_tables(
        {"offer_cap": 200}, generators=firms(3, 400, 20, 0.1), **fixed(300, 600, 900)
    )
    run = played(case, [offer] * 3, action=action, engine=engine)
    assert run.plays[0].actions[0, -1] == pytest.approx(0.62152, abs=1e-5)
    assert_equilibrium(run, [40, 60, 80], 21_000)
    assert_allclose(gridbid.clear(case).prices[:, 0], [30, 40, 50])


DUOPOLY = gridbid.case_from_tables(
    generators=firms(2, 1000, 0, 0.1), buyers=[demand_curve(1000, 10)]
)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("action", "offer", "price", "profit"),
    [
        ("intercept", 100 / 7, 42.857, 8163.27),
        ("slope", 1000 / (125**0.5 - 5), 44.721, 8541.02),
        ("quantity", 0.75, 50, 9375),
    ],
)
def test_a_duopoly_in_each_kind_of_action(action, offer, price, profit, engine):
    assert_equilibrium(played(DUOPOLY, [offer] * 2, action=action, engine=engine), price, profit)


def test_welfare_and_efficiency_under_cournot():
    truthful, cournot = (played(DUOPOLY, [share] * 2, action="quantity") for share in (0, 0.75))
    assert metrics.price(truthful) == pytest.approx(100 / 3)
    assert metrics.welfare(truthful) == pytest.approx(100_000 / 3)
    # Buyers keep 500² / 20, and each firm earns 9,375.
    assert metrics.welfare(cournot) == pytest.approx(31_250)
    assert (metrics.efficiency(truthful), metrics.efficiency(cournot)) == pytest.approx((1, 0.9375))
    assert metrics.consumer_cost(cournot) == pytest.approx(25_000)
    assert metrics.score(cournot) == pytest.approx(1)


FABRA = gridbid.case_from_tables({"offer_cap": 100}, generators=firms(2, 60), **fixed(100))


@pytest.mark.parametrize("low", [0, 40, 66.66])
def test_under_uniform_pricing_one_firm_bids_the_cap(low):
    assert_equilibrium(played(FABRA, [100, low], action="flat"), 100, [4000, 6000])


def test_above_two_thirds_of_the_cap_the_other_firm_undercuts():
    gains = metrics.exploitability(played(FABRA, [100, 80], action="flat"))
    assert_allclose(gains, [60 * 80 - 4000, 0], atol=2)


def test_under_pay_as_bid_every_bid_in_the_mixed_equilibrium_earns_the_same():
    game = started(case=FABRA, action="flat", pricing="pay_as_bid", engine="compiled").game
    rival = 200 / (3 - (np.arange(2000) + 0.5) / 2000)  # the quantiles of 3(b - 66.67)/b
    assert rival.mean() == pytest.approx(81.09, abs=0.01)
    for bid in (67, 75, 90, 99.9):
        prices = np.column_stack([0 * rival + bid, rival])[:, None]
        assert game.play(game.today, 0, {"price": prices}).profit[:, 0].mean() == pytest.approx(
            4000, abs=1
        )


@pytest.mark.parametrize(("line", "gain"), [(20, 0), (5.72, 0), (5, 34.03), (2, 178.78)])
def test_two_nodes_hold_cournot_only_with_a_large_enough_line(line, gain):
    case = gridbid.case_from_tables(
        generators=[firm | {"node": node} for firm, node in zip(firms(2, 200), "AB", strict=True)],
        buyers=[demand_curve(100, 1, node) for node in "AB"],
        branches=[{"from": "A", "to": "B", "reactance": 0.1, "capacity_mw": line}],
    )
    run = played(case, [2 / 3] * 2, action="quantity")
    assert_allclose(run["prices"], 100 / 3)
    assert_allclose(metrics.exploitability(run), gain, atol=0.01)


def test_one_number_is_truthful_at_zero_and_stays_within_the_cap():
    truthful = gridbid.clear("six_node")
    for action in ("slope", "intercept", "quantity"):
        env = started(action=action)
        assert env.action_space("gen_0").shape == (1,)
        env.step(dict.fromkeys(env.agents, np.zeros(1)))
        assert_allclose(env.game.outcome.profit[0], truthful.daily_profit, atol=1e-3)
        env.step(dict.fromkeys(env.agents, np.ones(1)))
        assert env.game.outcome.result.offers.marginal(env.game.size).max() <= env.game.cap + 1e-9
    assert started(action="slope", discrete=7).action_space("gen_0").n == 7


def test_flat_offers_leave_other_units_their_true_curves():
    env = started(action="flat", strategic=["GenCo5"])
    env.step({"gen_0": np.zeros(1)})
    slopes = env.game.case.units.cost_b * (np.arange(6) != 4)
    assert_allclose(env.game.outcome.result.offers.b[0, 0], slopes)


@pytest.mark.parametrize(
    "options",
    [
        {"action": "flat", "blocks": 3},
        {"action": "quantity", "withholding": True},
        {"action": "price"},
    ],
)
def test_refusals(options):
    with pytest.raises(gridbid.InputError, match="action"):
        gridbid.parallel_env("DayAhead-v0", **options)


@pytest.mark.parametrize("action", ["slope", "intercept", "flat", "quantity"])
@pytest.mark.parametrize("policy", ["roth_erev", "spo_impact", "best_constant"])
def test_the_learning_baselines_gain_with_one_number(policy, action):
    options = {"action": action, "engine": "compiled", "strategic": ["GenCo5"]}
    days = {"roth_erev": 300, "spo_impact": 120, "best_constant": 520}[policy]
    assert (
        metrics.score(evaluate("DayAhead-v0", policy, days, **options).last(10), candidates=100)
        > 0.5
    )
