"""Ordinary mistakes get a message that leads to the fix."""

import gymnasium
import numpy as np
import pytest

import gridbid
from gridbid.lab import runs
from gridbid.lab.config import load_config
from gridbid.lab.record import evaluate
from helpers import started


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("BeneficiaryPays-v0", {"asset": "Node5-Node2"}, "Did you mean 'Node2-Node5'"),
        ("DayAhead-v0", {"rivals": "markup"}, "In PettingZoo's, all agents act"),
        ("DayAhead-v0", {"shocks": {"kind": "demand"}}, "shocks: should be a list"),
        ("DayAhead-v0", {"demand": [900] * 24}, "should be the path of a file"),
        ("RealTime-v0", {"forecast_error": 0.03}, "should have the keys demand, wind"),
    ],
)
def test_wrong_options(name, options, message):
    with pytest.raises(gridbid.InputError, match=message):
        gridbid.parallel_env(name, **options)


def test_wrong_names_and_shapes():
    env = started("DayAhead-v0")
    with pytest.raises(gridbid.InputError, match="'GenCo1' is 'gen_0'"):
        env.step({name: [0, 0] for name in env.agent_names.values()})
    with pytest.raises(gridbid.InputError, match="such as 'gen_0', not 4"):
        gymnasium.make("gridbid/DayAhead-v0", agent=4)
    with pytest.raises(gridbid.InputError, match=r"do not broadcast to \(1, 2, 1, 1, 2\)"):
        env.game.seats([0, 1]).submit(np.zeros(3), np.zeros((1, 2, 87)))


def test_agents_may_come_from_an_iterator():
    assert started("DayAhead-v0").game.select(iter(["GenCo2"])) == ["gen_1"]


def test_settings_that_would_do_nothing(tmp_path):
    with pytest.warns(gridbid.InputWarning, match="cost more than offer_cap"):
        gridbid.parallel_env("DayAhead-v0", offer_cap=10)
    with pytest.warns(gridbid.InputWarning, match="Raise `bid_cap`"):
        evaluate("Curtailment-v0", "sleeper", days=1, engine="compiled")
    with pytest.warns(gridbid.InputWarning, match="`rivals` plays nobody"):
        runs.run(load_config("six_node", ["days=1", "rivals=markup"]), tmp_path)
