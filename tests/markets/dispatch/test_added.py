"""Users' own cvxpy constraints, against answers worked on paper."""

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import gridbid
from gridbid import clear
from helpers import make_case, play, started

# G0 costs 10 and G1 30. Demand is 300, then 400.
TWO = make_case([(0, 1000, 10, 0), (0, 1000, 30, 0)], [[300], [400]])


def test_a_cone_on_five_bus_clears():
    result = clear("five_bus", constraints=lambda m: [cp.SOC(cp.Constant(400), m.output[:, 0])])
    assert np.linalg.norm(result.dispatch[:, 0]) == pytest.approx(400)


@pytest.mark.parametrize(
    ("rule", "multiplier"),
    [
        (lambda x: cp.norm(x) <= 200, 20 * 2**0.5),
        (lambda x: cp.sum_squares(x) <= 200**2, 20 / (200 * 2**0.5)),
        (lambda x: cp.log_sum_exp(x / 100) <= 2**0.5 + np.log(2), 4000),
        (lambda x: cp.norm1(x) + cp.norm_inf(x) <= 300 * 2**0.5, 40 / 3),
    ],
)
def test_convex_limits_on_the_cheap_unit(rule, multiplier):
    result = clear(TWO, constraints=lambda m: [rule(m.output[:, 0])])
    assert_allclose(result.dispatch[:, 0], 100 * 2**0.5, atol=1e-3)
    assert_allclose(result.cost.sum(), 21_000 - 4000 * 2**0.5, rtol=1e-7)
    assert_allclose(result.prices, 30, atol=1e-5)
    assert_allclose(result.extended.added_prices, [multiplier], rtol=1e-5)


def test_prices_that_a_cone_sets():
    # Output (x, y) in a circle of 250 must sum to 350: (200, 150). 10 + 0.8·m = 30 + 0.6·m at m = 100.
    case = make_case([(0, 1000, 10, 0), (0, 1000, 30, 0)], [[350]])
    for rule in (lambda x: cp.norm(x) <= 250, lambda x: cp.sum_squares(x) <= 250**2):
        result = clear(case, constraints=lambda m, rule=rule: [rule(m.output[0])])
        assert_allclose(result.dispatch, [[200, 150]], atol=1e-5)
        assert_allclose(result.prices, 90, atol=1e-4)


def test_ramps_after_guo_chen_and_tong():
    case = make_case([(0, 500, 25, 0), (0, 500, 30, 0)], [[420], [590], [590]])
    result = clear(
        case, constraints=lambda m: [cp.abs(cp.diff(cp.hstack([40, m.output[:, 1]]))) <= 50]
    )
    assert_allclose(result.dispatch[:, 1], [40, 90, 90], atol=1e-6)
    assert_allclose(result.prices[:, 0], [25, 35, 30], atol=1e-5)


def test_the_rules_for_ties_and_step_edges_hold():
    case = make_case([(0, 300, 10, 0), (0, 100, 10, 0), (0, 500, 30, 0)], [[200], [400]])
    result = clear(case, constraints=lambda m: [cp.sum(m.output[:, :2], axis=1) <= 200])
    assert_allclose(result.dispatch, [[150, 50, 0], [150, 50, 200]], atol=1e-4)
    assert_allclose(result.prices, [[10], [30]], atol=1e-5)
    assert_allclose(result.extended.added_prices, [0, 20], atol=1e-5)


def test_a_limit_on_a_flow_moves_prices_as_the_lines_own_would():
    def grid(limit):
        lines = [(0, 1, 0.1, limit), (0, 2, 0.1, 999), (2, 1, 0.1, 999)]
        return make_case([(0, 500, 10, 0), (1, 500, 40, 0)], [0, 300, 0], lines)

    own, added = clear(grid(100)), clear(grid(999), constraints=lambda m: [m.flows[:, 0] <= 100])
    assert_allclose(added.prices, [[10, 40, 25]], atol=1e-5)
    assert_allclose(added.flows, own.flows, atol=1e-5)
    assert_allclose(added.solved.system_price, 40)
    assert not added.shadow_prices.any()


def test_shedding_can_be_asked_for_or_forbidden():
    assert_allclose(
        clear(TWO, constraints=lambda m: [m.shed[0] >= 10]).shed, [[10], [0]], atol=1e-6
    )
    assert_allclose(
        clear(TWO, constraints=lambda m: [m.output <= 175]).prices, [[30], [3000]], atol=1e-4
    )
    with pytest.raises(gridbid.InputError, match="No dispatch meets the added constraints"):
        clear(TWO, constraints=lambda m: [m.output <= 175, m.shed == 0])


def test_an_infinite_limit_beside_a_finite_one():
    result = clear(TWO, constraints=lambda m: [m.output <= np.array([[250, np.inf]] * 2)])
    assert_allclose(result.dispatch, [[250, 50], [250, 150]], atol=1e-6)


def test_a_variable_of_the_users_own_and_a_batch():
    share = cp.Variable(nonneg=True)
    offers = gridbid.Offers(np.array([[[10, 30]], [[30, 10]]]), 0)
    result = clear(
        TWO, offers, constraints=lambda m: [m.output[:, 0] == share * np.array([1, 2]), share <= 50]
    )
    assert_allclose(result.dispatch[..., 0], [[50, 100], [0, 0]], atol=1e-6)


def test_they_hold_in_real_time_too():
    def rule(model):
        return [model.output[:, 0] <= 350]

    assert_allclose(
        gridbid.clear_real_time(clear(TWO, constraints=rule), demand=500).dispatch, [[350, 150]] * 2
    )
    env = started("TwoSettlement-v0", case=TWO, constraints=rule)
    play(env)
    play(env)
    assert_allclose(env.game.outcome.result.dispatch[0], [[300, 0], [350, 50]], atol=1e-6)


@pytest.mark.parametrize(
    ("rules", "message"),
    [
        (lambda m: [m.output[0] <= 100 * cp.Variable(2, boolean=True)], "integer or boolean"),
        (lambda m: [m.output[0, 0] == cp.Variable(integer=True)], "integer or boolean"),
        (lambda m: [cp.FiniteSet(m.output[0], [0, 300])], "integer or boolean"),
        (lambda m: [cp.square(m.output) >= 1], "convex"),
        (lambda m: [m.output <= cp.Parameter(name="limit")], "limit, which has no value"),
        (lambda m: [m.output <= np.nan], "NaN"),
        (lambda m: None, "list of convex"),
    ],
)
def test_refusals(rules, message):
    with pytest.raises(gridbid.InputError, match=message):
        clear(TWO, constraints=rules)
