import pytest

import gridbid
from gridbid.lab import metrics, runs
from gridbid.lab.benchmark import run_benchmark
from gridbid.lab.config import load_config
from gridbid.lab.record import evaluate
from gridbid.lab.report import figures, write_report

SMALL = ["benchmark.policies=[truthful, cap]", "benchmark.seeds=2", "benchmark.scoring_days=2"]
SMALL += ["benchmark.search_days=0"]
GAME = """
from gridbid.envs.day_ahead import DayAhead
from gridbid.envs.game import Outcome

class Taxed(DayAhead):
    def play(self, today, step, values):
        outcome = super().play(today, step, values)
        return Outcome(outcome.today, outcome.profit * {kept}, outcome.result)
"""


def test_a_sweep_plays_each_point_of_its_grid_and_plots_it(tmp_path):
    folder = run_benchmark(load_config("offer_caps", SMALL), tmp_path, workers=1)
    results = folder.table().set_index(["offer_cap", "pricing", "policy", "seed"])
    assert len(results) == 3 * 2 * 2 * 2 and results.index.is_unique
    alone = evaluate(
        "DayAhead-v0", "cap", 2, 1, offer_cap=60, pricing="pay_as_bid", weeks="scoring"
    )
    assert results.profit[60, "pay_as_bid", "cap", 1] == pytest.approx(metrics.profit(alone))
    chart = figures(folder)["Sweep: Profit"]
    line = next(trace for trace in chart.data if trace.name == "cap, pricing=pay_as_bid")
    means = results.profit[:, "pay_as_bid", "cap"].groupby("offer_cap").mean()
    assert len(chart.data) == 4 and list(line.x) == [60, 100, 200]
    assert line.y == pytest.approx(means.tolist())
    assert "Sweep" in write_report(folder).read_text()

    # One more point redoes none of the others.
    before = {file: file.stat().st_mtime_ns for file in folder.glob("jobs/*")}
    wider = load_config("offer_caps", [*SMALL, "benchmark.sweep.offer_cap=[60, 100, 200, 300]"])
    assert len(run_benchmark(wider, tmp_path, workers=1).table()) == 32
    assert before == {file: file.stat().st_mtime_ns for file in before}


def test_a_sweep_of_cases_crosses_with_tasks(tmp_path):
    tasks = 'benchmark.tasks=[{name="=a"}, {name="b", env="TwoSettlement-v0"}]'
    config = load_config("six_node", [*SMALL, tasks, "benchmark.sweep.case=[five_bus, six_node]"])
    assert [task.game().case.name for task in config.tasks()] == ["five_bus", "six_node"] * 2
    charts = figures(run_benchmark(config, tmp_path, workers=1))
    assert list(charts["Sweep of =a: Price"].data[0].x) == ["five_bus", "six_node"]
    assert "Sweep of b: Balancing cost" in charts


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("offer_kap=[1, 2]", "offer_cap"),
        ("offer_cap=[]", "at least 1"),
        ("offer_cap=100", "list"),
        ("offer_cap=[90, 90]", "same"),
        ("engine=[compiled, clarabel]", "cannot be swept"),
        ("pricing=[uniform, pay_as_bad]", "pay_as_bid"),
    ],
)
def test_a_bad_sweep_is_refused_before_anything_runs(setting, message, tmp_path):
    with pytest.raises(gridbid.InputError, match=message):
        run_benchmark(load_config("offer_caps", [f"benchmark.sweep.{setting}"]), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_run_says_that_it_leaves_a_sweep_out(tmp_path):
    with pytest.warns(gridbid.InputWarning) as said:
        runs.run(load_config("offer_caps", ["days=1"]), tmp_path)
    assert any("sweep" in str(warning.message) for warning in said)


def test_a_config_names_a_game_by_its_module_and_notices_a_change(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (module := tmp_path / "taxed_game.py").write_text(GAME.format(kept=0.5))
    plain, taxed = (
        load_config("six_node", [*SMALL, "days=2", "policy=cap", *more])
        for more in ([], ["env=taxed_game:Taxed"])
    )
    for command in (runs.run, lambda config, out: run_benchmark(config, out, workers=1)):
        whole, half = (
            command(config, tmp_path / f"{id(command)}{i}")
            for i, config in enumerate([plain, taxed])
        )
        assert half.table().profit.tolist() == pytest.approx((whole.table().profit / 2).tolist())
        assert write_report(half).exists()
    module.write_text(GAME.format(kept=0.25))
    with pytest.raises(gridbid.InputError, match="different run"):
        run_benchmark(taxed, half, workers=1)
    for name, message in [("taxed_game:Outcome", "not a subclass"), ("taxed:Game", "Cannot load")]:
        with pytest.raises(gridbid.InputError, match=message):
            load_config("six_node", [f"env={name}"])
