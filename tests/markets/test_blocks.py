"""Stepwise offers and costs."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from gridbid import Offers, clear, clear_real_time
from gridbid.lab import metrics
from gridbid.lab.record import evaluate
from helpers import ENGINES, SAMPLES, make_case, play, random_market, started

STEPPED = SAMPLES / "case_format_1"


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("pricing", "revenue"),
    [
        ("uniform", [50 * 30, 70 * 30]),
        ("pay_as_bid", [50 * 30, 70 * 30]),
        ("pay_as_curve", [700, 1500]),
    ],
)
def test_blocks_worked_on_paper(engine, pricing, revenue):
    offers = Offers.blocks([[10, 30], [30, 15]], [[40, 20], [60, 40]])
    case = make_case([(0, 60, 0, 0), (0, 100, 0, 0)], [120])
    result = clear(case, offers, pricing=pricing, engine=engine)
    assert_allclose(result.dispatch, [[50, 70]])  # the two blocks at 30 share 40 MW by size
    assert_allclose(result.revenue[0], revenue)


@given(st.integers(0, 2**32), st.sampled_from(ENGINES))
def test_blocks_clear_as_separate_units_would(seed, engine):
    units, demand, lines = random_market(seed, minimums=False)
    rng = np.random.default_rng(seed)
    prices = rng.choice([0, 10, 20, 40], (len(units), 3))
    mw = np.array([unit[1] for unit in units])[:, None] * rng.choice([0, 0.1, 0.3], prices.shape)
    parts = [
        (unit[0], q, p, 0)
        for unit, ps, qs in zip(units, prices, mw, strict=True)
        for p, q in zip(ps, qs, strict=True)
    ]
    whole = clear(make_case(units, demand, lines), Offers.blocks(prices, mw), engine=engine)
    split = clear(make_case(parts, demand, lines), engine="compiled")
    assert_allclose(whole.prices, split.prices, atol=0.001)
    assert_allclose(whole.dispatch, split.dispatch.reshape(3, -1, 3).sum(axis=2), atol=0.01)


@given(st.integers(0, 2**32))
def test_truthful_redispatch_of_stepwise_costs_ends_at_the_nodal_dispatch(seed):
    case, rng = make_case(*random_market(seed)), np.random.default_rng(seed)
    mw = case.units.capacity_mw[:, None] * [0.3, 0.6]
    case = replace(
        case, units=replace(case.units, step_mw=mw, step_rise=rng.choice([5.0, 10], mw.shape))
    )
    ahead = clear(case, congestion="redispatch", engine="compiled")
    result = clear_real_time(ahead, pricing="pay_as_curve", engine="compiled")
    assert_allclose(result.dispatch, clear(case, engine="compiled").dispatch, atol=0.01)
    assert_allclose(result.profit, 0, atol=0.01)


@pytest.mark.parametrize("options", [{}, {"blocks": 3}, {"blocks": 4, "discrete": True}])
def test_the_zero_action_offers_a_stepwise_cost_exactly(options):
    env = started(case=STEPPED, strategic=["007"], start_day=0, noise=False, **options)
    # 007 runs 800 MW at 48.5 for 12 hours, of which 300 cost 30 and 300 cost 35.
    assert play(env)[4]["gen_0"]["profit"] == pytest.approx(12 * 300 * (18.5 + 13.5))


def test_the_block_action_moves_prices_and_quantities():
    env = started(
        case=make_case([(0, 100, 10, 0), (0, 100, 50, 0)], [120]), blocks=2, pricing="pay_as_curve"
    )
    action = env.game.offers.actions(np.array([20, 60, 80.0]))[0, 0]  # 80 MW at 20, the rest at 60
    assert play(env, {"gen_0": action})[4]["gen_0"]["profit"] == pytest.approx(80 * 10)


@pytest.mark.parametrize(
    "env",
    [
        "DayAhead-v0",
        "RealTime-v0",
        "TwoSettlement-v0",
        "TransmissionRights-v0",
        "BeneficiaryPays-v0",
    ],
)
@pytest.mark.parametrize("policy", ["markup", "roth_erev", "spo"])
def test_every_game_takes_blocks_steps_and_series(env, policy):
    run = evaluate(env, policy, 3, case=STEPPED, blocks=3, engine="compiled")
    assert_allclose(run["dispatch"].sum(axis=2), run["demand"] - run["shed"])
    assert np.isfinite(metrics.exploitability(run, days=1, candidates=20)).all()
