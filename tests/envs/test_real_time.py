import numpy as np
import pytest
from numpy.testing import assert_allclose

import gridbid
from helpers import SAMPLES, make_case, play, started

# Cheap G0 and dearer G1 share a 50 MW line to the load, where G2 sets the day-ahead price.
EXPORT = make_case(
    [(0, 50, 10, 0), (0, 50, 40, 0), (1, 200, 30, 0)], [0, 150], [(0, 1, 0.1, 50)], offer_cap=100
)


def day_profit(env, agent, prices):
    """The agent's profit over both steps, from its six prices."""
    action = env.game.seats([env.game.index(agent)]).submit(np.array(prices, float), np.zeros(1))
    return sum(play(env, {agent: action[0, 0]})[4][agent]["profit"] for _ in range(2))


@pytest.mark.parametrize(("congestion", "gain"), [("redispatch", 50 * (30 - 11)), ("nodal", 0)])
def test_inc_dec_gaming_pays_under_redispatch_only(congestion, gain):
    env = started(
        "TwoSettlement-v0", case=EXPORT, congestion=congestion, real_time_pricing="pay_as_bid"
    )
    assert day_profit(env, "gen_1", [40] * 6) == pytest.approx(0, abs=1e-6)
    # G1 sells at 30 what costs it 40 and cannot be exported, then buys it back at 11.
    assert day_profit(env, "gen_1", [20, 20, 40, 40, 11, 11]) == pytest.approx(gain, abs=1e-4)


def test_the_second_step_sees_the_day_ahead_result():
    env = started("TwoSettlement-v0")
    seats, ahead = env.game.seats([4]), gridbid.clear("six_node", congestion="redispatch")
    observation = play(env)[0]["gen_4"][None, None]
    assert seats.step(observation) == 1
    assert_allclose(seats.read(observation, "dispatch").ravel(), ahead.dispatch[:, 4], rtol=1e-5)
    observations, *_, infos = play(env)
    assert seats.step(observations["gen_4"][None, None]) == 0
    expected = gridbid.clear_real_time(ahead).profit.sum(axis=0)
    assert_allclose([info["profit"] for info in infos.values()], expected, atol=1e-6)


@pytest.mark.parametrize("policy", ["markup", "roth_erev", SAMPLES / "train_format_1"])
def test_given_policies_play_the_day_ahead_market(policy):
    env = started("RealTime-v0", day_ahead=policy)
    play(env)
    detail = env.game.detail(env.game.outcome)
    assert (detail["offer_a"] != env.game.case.units.cost_a).any()
    assert_allclose(detail["accepted"], env.game.outcome.result.position)
    assert_allclose(detail["dispatch"], gridbid.clear("six_node").dispatch[None], atol=1e-4)


def test_forecast_errors_are_balanced():
    errors = {"demand": 0.03, "wind": 0.3}
    outage = {"kind": "outage", "where": "NUC", "low": 0.5, "high": 0.5}
    env = started(
        "TwoSettlement-v0", case="gb2012", engine="compiled", start_day=180,
        forecast_error=errors, surprises=[outage],
    )  # fmt: skip
    units, misses, above = env.game.case.units, [], 0
    nuclear, wind = (np.char.startswith(units.technology, kind) for kind in ("NUC", "WIND"))
    for _ in range(20):
        play(env)
        play(env)
        day = env.game.detail(env.game.outcome)
        assert_allclose(day["dispatch"].sum(axis=2), day["demand"] - day["shed"])
        assert_allclose(day["dispatch"][..., nuclear], day["accepted"][..., nuclear] / 2, atol=1e-5)
        assert (np.abs(day["real_time_flows"]) <= env.game.case.branches.capacity_mw + 1e-5).all()
        misses.append(np.log(day["demand"] / day["accepted"].sum(axis=2)))
        above += (day["dispatch"] > units.available_mw + 1)[..., wind].sum()
    assert np.std(misses) == pytest.approx(0.03, rel=0.25)
    assert above > 0
