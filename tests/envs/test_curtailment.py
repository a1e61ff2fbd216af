import numpy as np
import pytest
from numpy.testing import assert_allclose

import gridbid
from gridbid.cases.weather import Weather, markov_chain
from gridbid.cases.wind import Wind
from gridbid.core.seeds import generators
from helpers import play, started, write_files

NAME = "Curtailment-v0"


def test_the_wind_is_rayleigh_with_decaying_memory():
    speeds, limit, transition = markov_chain(10, 0.95)
    assert_allclose(limit @ transition, limit, atol=1e-9)
    assert limit @ speeds == pytest.approx(10, abs=0.01)
    weather = Weather(gridbid.load_case("shetland"), Wind(), 0.5, False, 0)
    weather.start(generators(0, 500))
    weather.next_hour()
    drawn = weather.speeds[weather.states]
    assert drawn.std() == pytest.approx(10 * np.sqrt(4 / np.pi - 1), rel=0.03)
    for lag in (1, 5, 20):
        correlation = np.corrcoef(drawn[:, lag:].ravel(), drawn[:, :-lag].ravel())[0, 1]
        assert correlation == pytest.approx(0.95**lag, abs=0.05)


def test_the_power_curve_and_the_eight_profiles():
    assert_allclose(Wind().power(np.array([3.5, 8, 13, 25, 25.1])), [0, 0.2178, 1, 1, 0], atol=1e-4)
    demand = gridbid.load_case("shetland").demand
    assert (len(demand), demand.max()) == (8760, pytest.approx(48))
    assert len(np.unique(demand.reshape(-1, 24), axis=0)) == 8


def test_the_volume_follows_the_stability_limit():
    env, volumes = started(NAME, stability_limit=0.8), []
    for _ in range(100):
        today = env.game.today
        volumes.append(play(env)[4]["wind_0"]["volume"])
        assert volumes[-1] == pytest.approx(
            max(0, today["outputs"].sum() - 0.2 * today["demand"][0])
        )
    assert 0 < np.count_nonzero(volumes) < 100


def test_idle_hours_can_be_skipped():
    every, busy = (
        started(NAME, stability_limit=0.5),
        started(NAME, stability_limit=0.5, skip_idle=True),
    )
    volumes = [v for _ in range(700) if (v := play(every)[4]["wind_0"]["volume"])]
    assert [play(busy)[4]["wind_0"]["volume"] for _ in volumes] == volumes
    with pytest.raises(ValueError, match="nothing to cut"):
        started(NAME, stability_limit=0, skip_idle=True, wind={"mean_speed": 1})


def test_profit_is_the_margin_on_the_volume_less_extra_costs():
    options = {"extra_cost": {"WPP1": 1}, "event_cost": 3, "bid_cap": 9999}
    env = started(NAME, stability_limit=1, skip_idle=True, **options)
    infos = play(env, {"wind_0": [1]})[4]
    assert infos["wind_0"]["profit"] == pytest.approx((9999 - 86) * infos["wind_0"]["cut"] - 3)
    assert infos["wind_1"]["profit"] == pytest.approx(-3)


def test_bids_stand_for_their_interval():
    env = started(NAME, stability_limit=1, skip_idle=True, bid_interval=3)
    prices = [
        play(env, dict.fromkeys(env.agents, (u,)))[4]["wind_0"]["price"] for u in (1, 0, 0, 0)
    ]
    bids = env.game.outcome.today["bids"][0]
    assert prices[:3] == [95] * 3
    assert_allclose(bids, [85, 87, 89, 91, 93, 95])


def test_hidden_outputs_and_common_ownership():
    env = started(NAME, hide_outputs=True, skip_idle=True, owners={"Firm": ["WPP1", "WPP3"]})
    seats, observation = env.game.seats([0]), play(env)[0]["wind_0"][None, None]
    assert env.agent_names["wind_0"] == "Firm"
    assert not seats.read(observation, "outputs").any()
    own = env.game.today["outputs"][0, [0, 2]]
    assert_allclose(seats.read(observation, "output").ravel(), own, rtol=1e-6)


def test_a_users_plants(tmp_path):
    write_files(tmp_path, plants="Name;Capacity MW;Cost\nEast;10,5;60\nWest;20;120\n")
    env = started(NAME, case=tmp_path, stability_limit=1, skip_idle=True)
    assert play(env, {"wind_0": [1]})[4]["wind_0"]["price"] == 120
    with pytest.raises(ValueError, match="only Curtailment-v0"):
        gridbid.clear(tmp_path)
