import numpy as np
import pytest
from numpy.testing import assert_allclose

import gridbid
from gridbid.cases.scenario import Scenario, Shock
from gridbid.core.seeds import generators


def draw(scenario, days, copies=1):
    scenario.start(generators(0, copies))
    drawn = [scenario.next_day() for _ in range(days)]
    return {key: np.stack([day[key] for day in drawn], axis=1) for key in drawn[0]}


def test_gb_noise_has_the_stated_size_and_memory():
    case = gridbid.load_case("gb2012")
    days = draw(Scenario(case, start_day=0), 366, copies=40)
    log = np.log(days["levels"][..., 0] / case.total_demand)
    assert np.exp(log).mean() == pytest.approx(1, abs=0.003)
    assert log.std() == pytest.approx(np.hypot(0.049, 0.025), rel=0.03)
    assert np.diff(log, axis=2).std() == pytest.approx(0.025 * np.sqrt(2 * 0.06), rel=0.03)
    a_day_apart = np.mean(log[:, 1:] * log[:, :-1])
    assert a_day_apart == pytest.approx(0.049**2 * 0.78 + 0.025**2 * 0.94**48, rel=0.08)


def test_shocks_have_the_chosen_place_size_and_frequency():
    case = gridbid.load_case("six_node")
    shocks = [
        Shock(kind="outage", where="GenCo5", low=0.3, high=1),
        Shock(kind="demand", where="Node2", low=1.1, high=1.2, probability=0.25),
    ]
    scenario = Scenario(case, shocks)
    days = draw(scenario, 2000)
    left = days["capacity"][0, :, 0] / case.units.capacity_mw
    assert_allclose(
        [left[:, 4].min(), left[:, 4].mean(), left[:, 4].max()], [0.3, 0.65, 1], atol=0.02
    )
    assert (np.delete(left, 4, axis=1) == 1).all()
    raised = (days["levels"] @ scenario.shares / (case.loads.levels @ case.loads.shares))[0, :, 0]
    assert_allclose(raised[:, 0], raised[:, 1])
    assert_allclose(raised[:, 2:], 1)
    assert (raised[:, 0] > 1.05).mean() == pytest.approx(0.25, abs=0.03)
    assert raised.max() <= 1.2
