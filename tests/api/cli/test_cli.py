import json

import pandas as pd
import pytest

from gridbid.lab.config import load_config
from helpers import gridbid_command


def test_list():
    printed = gridbid_command("list").stdout
    assert all(
        name in printed for name in ("DayAhead-v0", "gb2012", "shetland", "roth_erev", "quickstart")
    )


def test_clear_as_json():
    data = json.loads(gridbid_command("clear", "five_bus", "--json").stdout)
    assert data["prices"]["Bus2"][0] == pytest.approx(35.50, abs=0.01)
    assert data["dispatch"]["GenCo1"][17] == pytest.approx(2.07, abs=0.01)
    assert data["shed"] == [0] * 24


def test_a_run_never_overwrites_another(tmp_path):
    run = ["run", "six_node", "--set", "engine=compiled", "--out", tmp_path, "--set"]
    assert gridbid_command(*run, "days=3").returncode == 0
    refused = gridbid_command(*run, "days=4")
    assert (refused.returncode, "holds a different run" in refused.stderr) == (2, True)
    assert len(pd.read_csv(tmp_path / "market.csv")) == 3 * 24


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["run", "quickstrat"], "Did you mean 'quickstart'"),
        (["run", "six_node", "--set", "train.dayz=3"], "Did you mean 'days'"),
        (["run", "six_node", "--set", "policy=ppo"], "must be trained first"),
        (["train", "five_bus"], "six_node --set case=five_bus"),
        (["clear", "nowhere"], "neither a built-in case"),
    ],
)
def test_bad_input_exits_with_one_message(tmp_path, arguments, message):
    result = gridbid_command(*arguments, cwd=tmp_path)
    assert result.returncode == 2
    assert message in result.stderr
    assert len(result.stderr.splitlines()) == 1
    assert not list(tmp_path.iterdir())


def test_overrides():
    changes = ["case=007", "options.strategic=[GenCo1, GenCo2]", "policy.levels=5", "days=9"]
    config = load_config("six_node", changes)
    assert (config.case, config.days) == ("007", 9)
    assert config.options == {"strategic": ["GenCo1", "GenCo2"]}
    assert config.policy == {"name": "roth_erev", "levels": 5}
    mixed = load_config("six_node", ['benchmark.policies=[007, {name="a:B", c={d=1, e=2}}, "x"]'])
    assert mixed.benchmark.policies == ("007", {"name": "a:B", "c": {"d": 1, "e": 2}}, "x")
    with pytest.raises(ValueError, match="options.pricing"):
        load_config("six_node", ["pricing=uniform"])


def test_tasks_build_on_the_top_of_the_config():
    tasks = 'benchmark.tasks=[{options.pricing="pay_as_bid"}, {case="gb2012"}]'
    config = load_config("quickstart", ["case=five_bus", "options={withholding=true}", tasks])
    first, second = config.tasks()
    assert (first.case, second.case, second.agents) == ("five_bus", "gb2012", "largest")
    assert first.options == {"withholding": True, "pricing": "pay_as_bid"}
    assert first.train == config.train
