import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import gridbid
from gridbid import Offers, clear, clear_real_time
from helpers import ENGINES, make_case, random_market

seeds = st.integers(0, 2**32)
# A cheap unit behind a 40 MW line, and a dear one beside the 100 MW load.
EXPORT = make_case([(0, 150, 10, 0.05), (1, 150, 30, 0.1)], [0, 100], [(0, 1, 0.1, 40)])


@pytest.mark.parametrize("engine", ENGINES)
def test_kiose_table_6_5(engine):
    ahead = clear("six_node", congestion="redispatch", pricing="pay_as_bid", engine=engine)
    result = clear_real_time(ahead, redispatch_rule="acewem", engine=engine)
    # The gaps come from the fitted demand. The next test checks the equations themselves.
    assert_allclose(ahead.dispatch.mean(axis=0), [110, 100, 8, 0, 567, 284], atol=2.35)
    assert_allclose(result.inc.mean(axis=0), [0, 0, 170, 107, 0, 0], atol=5.6)
    assert_allclose(result.dec.mean(axis=0), [0, 0, 0, 0, 196, 81], atol=2.05)
    assert ahead.prices.mean() == pytest.approx(21.64, abs=0.045)
    assert result.inc_price.mean() == pytest.approx(32.58, abs=0.09)
    assert result.dec_price.mean() == pytest.approx(11.37, abs=0.025)
    assert_allclose(result.profit.sum(axis=0), [0, 0, 8907, 4191, 0, 0], rtol=0.08, atol=1e-6)
    # Paid a + 2bP for all of P, a truthful unit earns bP², which doubles the gap in volume.
    assert_allclose(result.profit, ahead.case.units.cost_b * result.inc**2, atol=1e-6)


def test_the_acewem_rule_is_equations_4_6_to_4_12_as_printed():
    ahead = clear("six_node", congestion="redispatch")
    units, lines, at = ahead.case.units, ahead.case.branches, np.eye(6)
    sold, incidence = ahead.dispatch[17], at[lines.start] - at[lines.end]
    inc, dec, angle = cp.Variable(6, nonneg=True), cp.Variable(6, nonneg=True), cp.Variable(6)
    flow = incidence @ angle / lines.reactance
    cost = units.cost_a @ inc + units.cost_b @ inc**2 + (units.cost_b / 2) @ dec**2
    rules = [inc <= units.capacity_mw - sold, dec <= sold, cp.abs(flow) <= lines.capacity_mw]
    rules.append((sold + inc - dec) @ at[units.node] - ahead.demand[17] == flow @ incidence)
    cp.Problem(cp.Minimize(cost), rules).solve(cp.CLARABEL)
    result = clear_real_time(ahead, redispatch_rule="acewem", engine="compiled")
    assert_allclose([result.inc[17], result.dec[17]], [inc.value, dec.value], atol=0.01)


@pytest.mark.parametrize(
    ("rule", "pricing", "revenue", "profit"),
    [
        ("physical", "uniform", [-14 * 60, 42 * 60], [180, 360]),
        ("physical", "pay_as_bid", [-14 * 60, 42 * 60], [180, 360]),
        ("physical", "pay_as_curve", [-17 * 60, 36 * 60], [0, 0]),
        ("acewem", "pay_as_bid", [-13 * 60, 42 * 60], [0, 360]),
        ("acewem", "uniform", [-13 * 60, 42 * 60], [0, 360]),
    ],
)
def test_settlement_worked_on_paper(rule, pricing, revenue, profit):
    ahead = clear(EXPORT, congestion="redispatch")
    result = clear_real_time(ahead, redispatch_rule=rule, pricing=pricing)
    assert_allclose(result.dispatch[0], [40, 60])
    assert_allclose(result.revenue[0], revenue)
    assert_allclose(result.profit[0], profit, atol=1e-6)


def test_a_unit_buys_back_what_an_outage_takes():
    case = make_case([(0, 100, 10, 0), (0, 100, 30, 0)], [80])
    result = clear_real_time(clear(case), capacity=[50, 100], demand=90)
    assert_allclose(result.dispatch[0], [50, 40])
    assert_allclose(result.profit[0], [-30 * (30 - 10), 0], atol=1e-6)


def test_a_dec_bid_is_capped_at_the_units_own_inc_offer():
    case = make_case([(0, 100, 10, 0)], [50])
    result = clear_real_time(clear(case), inc=Offers(10, 0), dec=Offers(90, 0))
    assert not result.inc.any()
    assert not result.dec.any()


@given(seeds, st.sampled_from(ENGINES))
def test_truthful_redispatch_ends_at_the_nodal_dispatch(seed, engine):
    case = make_case(*random_market(seed))
    nodal = clear(case, engine="compiled")
    result = clear_real_time(clear(case, congestion="redispatch", engine=engine), engine=engine)
    assert_allclose(result.dispatch, nodal.dispatch, atol=0.01)
    assert_allclose(result.prices, nodal.prices, atol=0.001)


@given(seeds)
def test_an_uncongested_day_has_no_redispatch(seed):
    units, demand, lines = random_market(seed)
    case = make_case(units, demand, [(*line[:3], 1e4) for line in lines])
    result = clear_real_time(clear(case, congestion="redispatch"), engine="compiled")
    assert not result.inc.any()
    assert not result.dec.any()
    assert_allclose(result.profit, 0, atol=1e-6)


@given(seeds, st.sampled_from(["physical", "acewem"]), st.sampled_from(["uniform", "pay_as_bid"]))
def test_engines_agree_and_the_money_adds_up(seed, rule, pricing):
    case, rng = make_case(*random_market(seed)), np.random.default_rng(seed)
    units = case.units
    ahead = clear(case, congestion="redispatch", pricing=pricing, engine="compiled")
    inc, dec = (Offers(rng.choice([0, 10, 20, 40], len(units.names)), units.cost_b) for _ in "id")
    capacity = units.capacity_mw * rng.choice([0.5, 1, 1], len(units.names))
    one, other = (
        clear_real_time(ahead, inc, dec, capacity=capacity, redispatch_rule=rule, engine=engine)
        for engine in ENGINES
    )
    assert_allclose(one.dispatch, other.dispatch, atol=0.01)
    assert_allclose(one.prices, other.prices, atol=0.001)
    assert (np.abs(one.flows) <= case.branches.capacity_mw + 1e-5).all()
    assert_allclose(one.dispatch.sum(1), (one.demand - one.shed + one.spill).sum(1), atol=1e-5)
    if rule == "physical":
        assert not (one.inc * one.dec).any()
        paid = (ahead.revenue + one.revenue).sum(axis=1)
        assert_allclose((ahead.profit + one.profit).sum(axis=1), paid - one.cost, atol=0.01)


def test_bad_input():
    with pytest.raises(gridbid.InputError, match="2 periods"):
        clear_real_time(clear("six_node"), demand=[1, 2])
