"""Demand that responds to price, in the markets and in every game on a grid."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pettingzoo.test import parallel_api_test

import gridbid
from gridbid import clear
from gridbid.envs.registry import GAMES
from gridbid.lab import metrics
from gridbid.lab.record import evaluate
from gridbid.lab.tools.charges import charges
from gridbid.lab.tools.check import check_case
from helpers import ENGINES, SAMPLES, assert_same_case, play, reference, started

GRID_GAMES = [name for name in GAMES if name not in ("Curtailment-v0", "Arbitrage-v0")]
GAS = {"name": "Gas", "node": "A", "capacity_mw": 1000, "cost_a": 0, "cost_b": 0.05}
MILL = {"name": "Mill", "node": "A", "capacity_mw": 500, "value_a": 60, "value_b": 0.05}


def one_node(strategic=False, **tables):
    return gridbid.case_from_tables(
        generators=[GAS], buyers=[MILL | {"strategic": strategic}], **tables
    )


def two_nodes(**tables):
    """Cheap power at A, behind a line of 100 MW. At B are 80 MW of fixed demand and two buyers."""
    return gridbid.case_from_tables(
        generators=[
            {"name": "Cheap", "node": "A", "capacity_mw": 400, "cost_a": 10, "cost_b": 0},
            {"name": "Dear", "node": "B", "capacity_mw": 400, "cost_a": 30, "cost_b": 0.05},
        ],
        buyers=[
            MILL | {"node": "B", "strategic": True},
            {"name": "Pump", "node": "B", "capacity_mw": 40, "value_a": 90, "value_b": 0},
        ],
        value_steps=[{"buyer": "Pump", "from_mw": 20, "price": 20}],
        branches=[{"from": "A", "to": "B", "reactance": 0.1, "capacity_mw": 100}],
        loads=[{"name": "Town", "node": "B"}],
        demand=[{"period": 1, "total": 80}],
        nodes=[{"name": "A", "zone": "North"}, {"name": "B", "zone": "South"}],
        **tables,
    )


@pytest.mark.parametrize("engine", ENGINES)
def test_buyers_worked_on_paper(engine):
    result = clear(two_nodes(), engine=engine)
    assert_allclose(result.prices, [[10, 45]])
    assert_allclose(result.dispatch, [[100, 150]])
    assert_allclose(result.bought, [[150, 20]])
    assert_allclose(result.buyer_value, 7875 + 1800)
    assert_allclose(result.cost, 1000 + 5625 - 9675)
    assert_allclose(result.surplus, [[0, 1125, 1125, 900]], atol=1e-3)
    assert_allclose(result.congestion_rent, 3500)
    assert_allclose(result.welfare, 80 * 3000 + 3050)


@pytest.mark.parametrize(
    ("pricing", "paid"),
    [("uniform", [6750, 900]), ("pay_as_bid", [6750, 1800]), ("pay_as_curve", [7875, 1800])],
)
def test_what_buyers_pay(pricing, paid):
    assert_allclose(clear(two_nodes(), pricing=pricing).buyer_payments, [paid])


def test_bids_and_offers_can_be_given_to_clear():
    result = clear(one_node(), gridbid.Offers(0, 0.1), bids=gridbid.Offers(30, 0.05))
    assert_allclose([result.bought, result.prices], [[[100]], [[20]]])
    assert_allclose(result.daily_surplus, [1500, 3500])
    with pytest.raises(gridbid.InputError, match="no buyers"):
        clear("six_node", bids=gridbid.Offers(30, 0))


def test_the_search_finds_a_monopsonists_gain():
    # Truthful, it takes 300 at 30 and keeps 4,500. At its best it takes 200 at 20, and keeps 6,000.
    run = evaluate("DayAhead-v0", days=1, case=one_node(True), strategic=["Mill"])
    assert run.game.agents == ("buyer_0",)
    assert metrics.profit(run) == pytest.approx(4500)
    assert metrics.exploitability(run).item() == pytest.approx(1500, abs=0.1)


def test_a_buyers_action_and_observation():
    env = started(case=one_node(True))
    assert env.agents == ["gen_0", "buyer_0"]
    observations, *_, infos = play(env, {"buyer_0": np.array([0.5, 0.5])})
    seats, seen = env.game.seats([1]), observations["buyer_0"][None, None]
    read = {
        name: seats.read(seen, name).ravel()
        for name in ("buyer", "cost", "offer", "price", "dispatch")
    }
    assert_allclose(read["cost"], [60, 10], rtol=1e-6)
    assert read["buyer"] == 1 and (read["offer"] < read["cost"]).all() and 0 < read["price"] < 30
    assert (
        infos["buyer_0"]["energy"]
        == pytest.approx(-read["dispatch"][0])
        == -infos["gen_0"]["energy"]
    )
    assert "buyer" not in started().game.observed.slices


def test_a_firm_may_own_both_kinds():
    env = started(case=one_node(True), owners={"Both": ["Gas", "Mill"]})
    assert play(env)[-1]["gen_0"]["profit"] == pytest.approx(9000)


@pytest.mark.parametrize("congestion", ["redispatch", "zonal", "nodal"])
def test_real_time_reaches_the_nodal_result(congestion):
    ahead = clear(
        two_nodes(zone_limits=[{"from": "South", "to": "North", "capacity_mw": 200}]),
        congestion=congestion,
    )
    final = gridbid.clear_real_time(ahead)
    assert_allclose(final.traded, [[100, 150, 150, 20]], atol=1e-4)
    assert (final.surplus > -1e-3).all()
    assert_allclose(final.surplus.sum() - final.redispatch_cost, ahead.cost - final.cost, atol=1e-2)


def test_the_thesiss_rule_refuses_buyers():
    with pytest.raises(gridbid.InputError, match="no place for buyers"):
        gridbid.parallel_env("RealTime-v0", case=one_node(), redispatch_rule="acewem")


@pytest.mark.parametrize(
    "options",
    [{}, {"blocks": 3, "withholding": True, "per_period": True}, {"action": "flat", "discrete": 4}],
)
@pytest.mark.parametrize("name", GRID_GAMES)
def test_every_game_takes_buyers(name, options):
    if name == "Spot-v0":  # where each period is a step
        options = {key: value for key, value in options.items() if key != "per_period"}
    env = gridbid.parallel_env(name, case=two_nodes(), engine="compiled", max_cycles=4, **options)
    assert env.possible_agents == ["gen_0", "gen_1", "buyer_0"]
    parallel_api_test(env, 4)
    runs = [
        evaluate(name, p, 3, case=two_nodes(), engine="compiled", **options)
        for p in ("truthful", "random")
    ]
    assert metrics.welfare(runs[1]) < metrics.welfare(runs[0])
    assert 0 < metrics.efficiency(runs[1]) < 1
    if not options:
        assert metrics.efficiency(runs[0]) == pytest.approx(1)


@pytest.mark.parametrize(
    "policy", ["markup", "cap", "roth_erev", "spo", "spo_impact", "best_constant"]
)
def test_every_baseline_plays_a_buyer_in_both_markets(policy):
    run = evaluate("TwoSettlement-v0", {"Mill": policy}, 40, case=two_nodes(), engine="compiled")
    assert np.isfinite(run.profit).all()
    if policy in ("markup", "roth_erev"):
        assert metrics.markup(run, "Mill") > 0


@pytest.mark.parametrize("policy", ["roth_erev", "spo_impact"])
def test_learners_take_most_of_a_monopsonists_gain(policy):
    days = {"roth_erev": 1500, "spo_impact": 200}[policy]
    run = evaluate(
        "DayAhead-v0", policy, days, case=one_node(True), strategic=["Mill"], engine="compiled"
    )
    assert metrics.profit(run.last(20)) > 5500


def test_buyers_share_in_beneficiary_charges():
    found = charges(two_nodes(), "A-B", 100, shortage_curve=[(0.1, 1000)]).parties.set_index("name")
    # Without the line the price at B is 50, where Mill keeps 500 and Pump 800.
    assert_allclose(found.benefit[["Mill", "Pump", "Town"]], [625, 100, 400], atol=0.01)
    assert found.kind["Mill"] == "buyer"


def test_availability_export_and_check(tmp_path):
    case = one_node(availability=[{"period": 1, "Mill": 0.2}, {"period": 2, "Mill": 1}])
    assert_allclose(clear(case).bought, [[100], [300]])
    for i, original in enumerate(
        [case, two_nodes(zone_limits=[{"from": "South", "to": "North", "capacity_mw": 7}])]
    ):
        assert_same_case(
            original, gridbid.load_case(gridbid.export_case(original, tmp_path / str(i)))
        )
    assert check_case(two_nodes())[0]["Buyers"] == "2, of which 1 are strategic; 540 MW"


def test_shocks_on_buyers():
    halved = {"kind": "outage", "where": "Mill", "low": 0.2, "high": 0.2}
    assert play(started(case=one_node(), shocks=[halved]))[-1]["gen_0"]["energy"] == pytest.approx(
        100
    )
    with pytest.warns(gridbid.InputWarning, match="has only buyers"):
        started(case=one_node(), shocks=[{"kind": "demand", "low": 0.9, "high": 1.1}])


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"buyers": [MILL | {"value_b": -1}]}, "value_b: must not be negative"),
        ({"buyers": [MILL | {"name": "Gas"}]}, "also the name of a generator"),
        (
            {"buyers": [MILL], "value_steps": [{"buyer": "Mill", "from_mw": 5, "price": 70}]},
            "must not rise",
        ),
        ({"buyers": [MILL], "loads": [{"name": "L", "node": "A"}]}, "no table demand"),
    ],
)
def test_bad_tables(tables, message):
    with pytest.raises(gridbid.InputError, match=message):
        gridbid.case_from_tables(generators=[GAS], **tables)


@pytest.mark.parametrize(
    ("path", "cost", "bought"),
    [
        ("matpower/disp_pwl.m", 2350, 20),
        ("matpower/disp_only.m", -497_000, 100),
        ("pypsa/sign_negative", 100, 30),
    ],
)
def test_other_formats_loads_that_bid_become_buyers(path, cost, bought):
    result = clear(SAMPLES / "faults" / path)
    assert_allclose([result.cost.sum(), result.bought.sum()], [cost, bought])


def test_matpowers_auction_case_has_three_buyers():
    assert len(gridbid.load_case(reference("matpower/t_auction_case.m")).buyer_names) == 3
