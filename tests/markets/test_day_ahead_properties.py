"""Random grids, with ties, flat offers, step edges, islands and shortage."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import gridbid
from gridbid.markets.day_ahead import DayAheadAuction
from gridbid.markets.offers import checked_offers, truthful
from helpers import make_case, random_market, second_solver_cost

seeds = st.integers(0, 2**32)


@given(seeds)
def test_engines_agree_without_falling_back(seed):
    case = make_case(*random_market(seed))
    offers = checked_offers(case, truthful(case), case.periods)
    auctions = [DayAheadAuction(case, engine=engine) for engine in ("clarabel", "compiled")]
    one, other = (auction.clear(offers, case.loads.levels) for auction in auctions)
    assert_allclose(one.prices, other.prices, atol=0.001)
    assert_allclose(one.dispatch, other.dispatch, atol=0.01)
    assert_allclose(one.shed, other.shed, atol=0.01)
    assert auctions[0].operator.unfinished == auctions[1].operator.fallbacks == 0


@given(seeds)
def test_cost_is_that_of_an_independent_model(seed):
    case = make_case(*random_market(seed))
    result = gridbid.clear(case, engine="compiled")
    cost = result.cost + 3000 * (result.shed + result.spill).sum(axis=1)
    assert_allclose(cost[1], second_solver_cost(case, 1), rtol=1e-6, atol=0.01)


@given(seeds, st.sampled_from(["clarabel", "compiled"]))
def test_power_balances_limits_hold_and_money_adds_up(seed, engine):
    case = make_case(*random_market(seed))
    result = gridbid.clear(case, engine=engine)
    units, lines, at = case.units, case.branches, np.eye(len(case.node_names))
    injection = result.dispatch @ at[units.node] + result.shed - result.spill - result.demand
    assert_allclose(injection, result.flows @ (at[lines.start] - at[lines.end]), atol=1e-5)
    assert (np.abs(result.flows) <= lines.capacity_mw + 1e-5).all()
    assert (result.dispatch >= units.min_mw).all()
    assert (result.dispatch <= units.capacity_mw).all()

    rent = (np.abs(result.shadow_prices) * np.nan_to_num(lines.capacity_mw, posinf=0)).sum(axis=1)
    assert_allclose(result.load_payment, result.revenue.sum(axis=1) + rent, atol=0.02)
    assert np.abs(result.prices).max() < 20 * 3000  # loops can multiply it, but never to the target
    # Each unit is content with its output at its own price.
    gain = result.unit_prices - units.marginal_cost(result.dispatch)
    assert (gain[result.dispatch < units.capacity_mw - 1e-4] < 1e-4).all()
    assert (gain[result.dispatch > units.min_mw + 1e-4] > -1e-4).all()


@given(seeds)
def test_the_order_of_rows_changes_nothing(seed):
    units, demand, lines = random_market(seed)
    rng = np.random.default_rng(seed)
    order, label = rng.permutation(len(units)), rng.permutation(len(demand[0]))
    shuffled = make_case(
        [(label[units[i][0]], *units[i][1:]) for i in order],
        np.array(demand)[::-1, np.argsort(label)],
        [(label[end], label[start], *rest) for start, end, *rest in lines[::-1]],
    )
    one = gridbid.clear(make_case(units, demand, lines), engine="compiled")
    other = gridbid.clear(shuffled, engine="compiled")
    assert_allclose(other.dispatch[::-1], one.dispatch[:, order], atol=0.01)
    assert_allclose(other.prices[::-1, label], one.prices, atol=0.001)
