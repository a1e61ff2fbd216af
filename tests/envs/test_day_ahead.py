import gc
import tracemalloc

import gymnasium
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import gridbid
from helpers import make_case, play, started

TWO_UNITS = [(0, 100, 0, 0), (0, 100, 30, 0)]


def profits(step):
    return [info["profit"] for info in step[4].values()]


def test_the_zero_action_is_truthful():
    assert_allclose(profits(play(started())), gridbid.clear("six_node").daily_profit)


def test_a_free_plant_reaches_the_floor_and_cap():
    case = make_case(TWO_UNITS, [150], offer_floor=-20, offer_cap=80)
    env = started(case=case, pricing="pay_as_bid")
    assert profits(play(env, {"gen_0": [1, 1]}))[0] == pytest.approx(80 * 50)
    assert profits(play(env, {"gen_0": [-1, -1]}))[0] == pytest.approx(-20 * 100)
    assert 0 < profits(play(env, {"gen_0": [0.1, 0.1]}))[0] < 0.1 * 80 * 100 / 4


@given(st.floats(-1, 1), st.floats(-1, 1))
def test_the_action_map_has_an_inverse(low, high):
    offers = gridbid.parallel_env().game.offers
    actions = np.broadcast_to([low, high], offers.truthful.shape)
    assert_allclose(offers.actions(offers.values(actions)), actions, atol=1e-9)


def test_offers_by_period():
    env = started(case=make_case(TWO_UNITS, [[150], [150]]), per_period=True)
    assert profits(play(env, {"gen_1": [0, 0, 1, 1]})) == pytest.approx([3000 + 10_000, 70 * 50])


def test_withholding_raises_the_price():
    env = started(case=make_case(TWO_UNITS, [90]), withholding=True)
    withheld = env.game.offers.actions(np.array([0, 0, 0.25]))[0, 0]
    assert profits(play(env))[0] == pytest.approx(0, abs=1e-6)
    assert profits(play(env, {"gen_0": withheld}))[0] == pytest.approx(75 * 30)


def test_the_discrete_grid_runs_from_truthful_to_the_cap():
    env = started(case=make_case(TWO_UNITS, [150]), discrete=4)
    assert env.action_space("gen_0").n == 16
    assert profits(play(env)) == pytest.approx([3000, 0], abs=1e-6)
    assert profits(play(env, {"gen_1": 15})) == pytest.approx([10_000, 3500])
    with pytest.raises(ValueError, match="gen_1 must be a whole number from 0 to 15"):
        play(env, {"gen_1": 16})


def test_a_firm_is_one_agent_with_summed_profit():
    case = make_case([(0, 50, 10, 0), (0, 50, 40, 0), (0, 50, 20, 0)], [120], owner=["A", "", "A"])
    env = started(case=case)
    assert env.agent_names == {"gen_0": "A", "gen_1": "G1"}
    assert env.action_space("gen_0") == env.action_space("gen_1")
    assert profits(play(env)) == pytest.approx([50 * 30 + 50 * 20, 0], abs=1e-6)
    # The firm's second unit goes to the cap of 120, and sets the price for its first.
    assert profits(play(env, {"gen_0": [0, 0, 1, 1]}))[0] == pytest.approx(50 * 110 + 20 * 100)
    assert len(started(case=case, firms=False).agents) == 3


def test_choosing_the_strategic_units():
    assert len(gridbid.parallel_env(case="gb2012").possible_agents) == 147
    assert gridbid.parallel_env(strategic=["GenCo5"]).agent_names == {"gen_0": "GenCo5"}
    assert len(gridbid.parallel_env(case="gb2012", strategic=["NUC"]).possible_agents) == 8


def test_observations_hold_the_forecast_and_own_results():
    env = started()
    observation = play(env)[0]["gen_2"][None, None]
    seats, result = env.game.seats([2]), gridbid.clear("six_node")
    assert_allclose(seats.read(observation, "price").ravel(), result.unit_prices[:, 2], rtol=1e-5)
    assert_allclose(seats.read(observation, "dispatch").ravel(), result.dispatch[:, 2], atol=1e-3)
    assert_allclose(seats.read(observation, "demand").ravel(), result.demand.sum(1), rtol=1e-5)


def test_a_users_policy_as_rivals():
    class AtTheCap:
        def act(self, observations):
            return np.ones((*observations.shape[:2], 2))

    env = gymnasium.make("gridbid/DayAhead-v0", agent="GenCo1", rivals=AtTheCap())
    env.reset(seed=0)
    assert env.step(np.zeros(2))[4]["price"] == pytest.approx(100)


def test_rivals_by_agent():
    rivals = {"default": {"name": "markup", "markup": 0.5}, "GenCo6": "truthful"}
    env = gymnasium.make("gridbid/DayAhead-v0", rivals=rivals).unwrapped
    env.reset(seed=0)
    env.step(np.zeros(2))
    assert_allclose(env.game.outcome.result.offers.a.ravel(), [14, 22.5, 37.5, 45, 15, 12])


def test_record_video(tmp_path):
    VideoFileClip = pytest.importorskip("moviepy").VideoFileClip

    env = gymnasium.make("gridbid/DayAhead-v0", render_mode="rgb_array", max_cycles=3)
    env = gymnasium.wrappers.RecordVideo(env, str(tmp_path / "videos"))
    env.reset(seed=0)
    for _ in range(3):
        env.step(env.action_space.sample())
    env.close()
    with VideoFileClip(next(tmp_path.glob("videos/*.mp4"))) as clip:
        assert (clip.n_frames, clip.size) == (4, [1120, 640])


def test_memory_does_not_grow_with_steps():
    env = started(max_cycles=10_000)

    def memory_after(steps):
        for _ in range(steps):
            play(env)
        gc.collect()
        return tracemalloc.get_traced_memory()[0]

    play(env)
    tracemalloc.start()
    before, after = memory_after(20), memory_after(200)
    tracemalloc.stop()
    # Python's own bounded caches are still filling. Keeping one observation would add 2 kB a step.
    assert after - before < 200 * 750


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pricng": "uniform"}, "Did you mean 'pricing'"),
        ({"case": "six_nodes"}, "Did you mean 'six_node'"),
        ({"strategic": ["GenCo9"]}, "unknown unit"),
        ({"discrete": True, "per_period": True}, "excludes per_period"),
        ({"offer_cap": -1}, "above offer_floor"),
        ({"max_cycles": 0}, "max_cycles"),
        ({"shocks": [{"kind": "outage", "where": "GenCo7", "low": 0, "high": 1}]}, "GenCo7"),
        ({"shocks": [{"kind": "outage", "lwo": 0, "high": 1}]}, "Did you mean 'low'"),
    ],
)
def test_bad_options_name_the_cause(options, message):
    with pytest.raises(ValueError, match=message):
        gridbid.parallel_env("DayAhead-v0", **options)
