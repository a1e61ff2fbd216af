"""Tables, DataFrames and pictures, and code that lives only in a notebook."""

import dataclasses
import threading

import nbformat
import numpy as np
import pandas as pd
import pytest
from nbclient import NotebookClient

import gridbid
from gridbid.envs.registry import GAMES
from gridbid.lab.benchmark import run_benchmark
from gridbid.lab.config import Config
from gridbid.lab.record import evaluate
from gridbid.lab.support.own_code import with_names
from helpers import play, started

OWN_POLICY = """
import numpy as np
from gridbid.lab.benchmark import run_benchmark
from gridbid.lab.config import load_config

LEVEL = 0.0

class Steady:
    def __init__(self, more=0.0):
        self.more = more

    def act(self, observations):
        return np.full((*observations.shape[:2], 2), LEVEL + self.more)

gridbid.register_policy("steady", Steady)
small = ["benchmark.seeds=1", "benchmark.scoring_days=2", "benchmark.search_days=0"]
config = load_config("six_node", small)
policies = ["truthful", "cap", Steady, {"name": Steady(1.0), "label": "one"}, "steady"]
policies.append({"name": "__main__:Steady", "more": 1.0, "label": "named"})
first = run_benchmark(config, workers=2, policies=policies)
profit = first.table().set_index("policy").profit
assert profit["truthful"] == profit["Steady"] == profit["steady"] != profit["cap"]
assert profit["cap"] == profit["one"] == profit["named"]
assert run_benchmark(config, workers=2, policies=policies) == first
LEVEL = 1.0
second = run_benchmark(config, workers=1, policies=policies)
assert second != first and second.table().profit.tolist()[1:] == [profit["cap"]] * 5
second
"""
CELLS = {
    "import gridbid; gridbid.load_case('gb2012')": "text/html",
    "gridbid.clear('gb2012', engine='compiled')": "text/html",
    "from gridbid.lab.record import evaluate; evaluate('Curtailment-v0', days=1)": "text/html",
    "env = gridbid.batch_env(engine='compiled'); env.reset(); env.picture()": "image/png",
    "env = gridbid.batch_env(render_mode='human'); env.reset(); env.render()": "image/png",
    OWN_POLICY: "text/html",
    "from gridbid.lab.report import figures; figures(second)['Task: six_node: Profit']": (
        "application/vnd.plotly.v1+json"
    ),
}


def test_a_real_notebook_shows_results_and_benchmarks_its_own_policy(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    book = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code) for code in CELLS])
    NotebookClient(book, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    for cell, kind in zip(book.cells, CELLS.values(), strict=True):
        shown = cell.outputs[-1].data[kind]
        assert kind != "text/html" or 3 <= shown.count("<tr") <= 15, cell.source


def test_a_clearing_has_real_times_and_names():
    case = gridbid.load_case("gb2012")
    result = gridbid.clear(case, day="2012-03-05", engine="compiled")
    prices, dispatch = result.frame("prices"), result.frame("dispatch")
    assert tuple(prices) == case.node_names and tuple(dispatch) == case.unit_names
    assert np.array_equal(prices.loc["2012-03-05 17:30"], result.prices[35])
    later = gridbid.clear_real_time(result, engine="compiled")
    assert later.frame("inc").index.equals(dispatch.index)
    prices.iloc[:] = 0
    assert result.prices.any()
    with pytest.raises(gridbid.InputError, match="dispatch"):
        result.frame("dispach")


@pytest.mark.parametrize("name", ["five_bus", "two_islands", "solar_six"])
def test_every_result_that_a_clearing_lists_is_a_frame(name):
    ahead = gridbid.clear(name, engine="compiled")
    for result in (ahead, gridbid.clear_real_time(ahead, engine="compiled")):
        listed = result._repr_html_().split("gives: ")[1].split(".")[0].split(", ")
        assert len(listed) > 15 and len(repr(result)) < 80
        for key in listed:
            values = np.reshape(getattr(result, key), (len(ahead.cost), -1))
            assert np.array_equal(result.frame(key), values, equal_nan=True)


def test_a_batch_of_clearings_gives_any_copy():
    batch = gridbid.clear(
        "five_bus", gridbid.Offers(np.repeat([[[10]], [[20]]], 5, 2), 0), demand=99
    )
    assert [batch.frame("prices", copy).iloc[0, 0] for copy in (0, 1)] == pytest.approx([10, 20])
    assert "first copy" in batch._repr_html_()
    assert gridbid.clear_curtailment([5, 9], [2, 2], 3).table().payment.tolist() == [10, 9]


def test_a_cases_tables_have_its_numbers_and_times():
    case = gridbid.load_case("solar_six")
    tables = case.tables()
    assert tuple(tables["generators"].name) == case.unit_names
    assert tables["demand"].sum(axis=1)["2023-02-01 06:00"] == pytest.approx(
        case.total_demand[31, 6]
    )
    assert tables["actual_availability"].index[-1].date() == case.date(case.days - 1)
    assert tables["generators"].ramp_mw_per_hour.dtype == float
    assert len(gridbid.load_case("shetland").tables()["plants"]) == 6


def test_names_stay_text():
    case = gridbid.load_case("five_bus")
    names = ("<script>alert(1)</script>", *case.unit_names[1:])
    case = dataclasses.replace(case, name="<b>", units=dataclasses.replace(case.units, names=names))
    for thing in (case, gridbid.clear(case), evaluate("DayAhead-v0", days=1, case=case)):
        page = thing._repr_html_()
        assert "&lt;script&gt;" in page and "<script" not in page and page.count("<b>") == 1


@pytest.mark.parametrize("name", GAMES)
def test_a_steps_frames_are_those_of_its_record(name):
    env, run = started(name, engine="compiled"), evaluate(name, days=2, engine="compiled")
    with pytest.raises(gridbid.InputError, match="step"):
        env.prices()
    for _ in range(len(run.profit) * len(env.game.steps)):
        play(env, {})
    prices, hours = env.prices(), env.game.rules["period_hours"]
    key = next(k for k in ("real_time_prices", "prices", "system_price") if k in run.arrays)
    pd.testing.assert_frame_equal(prices, run.frame(key).tail(len(prices)), rtol=1e-5)
    assert (np.diff(run.frame(key).index) == pd.Timedelta(hours=hours)).all()
    for key in run.frame_names:
        assert len(run.frame(key)) == (len(run.profit) if key == "profit" else 48 / hours)
    assert tuple(env.frame("dispatch")) == tuple(run.frame("profit")) == env.game.plants.names
    assert env.picture()._repr_png_().startswith(b"\x89PNG")


def test_a_steps_prices_are_those_that_clear_gives_for_its_date():
    env = started(
        "DayAhead-v0", case="gb2012", start_day="2012-06-01", noise=False, engine="compiled"
    )
    play(env, {}), play(env, {})
    alone = gridbid.clear("gb2012", day="2012-06-02", engine="compiled").frame("prices")
    pd.testing.assert_frame_equal(env.prices(), alone, atol=1e-6)


def test_options_may_be_objects_too(tmp_path):
    prices = pd.Series(
        np.tile([10.0, 30.0], 96), pd.date_range("2024-01-01", periods=192, freq="h")
    )
    options = {"prices": prices, "reward": lambda profit: -profit, "initial_mwh": 0}
    plan = {"policies": ["perfect_foresight"], "seeds": 1, "scoring_from": 6, "scoring_days": "all"}
    config = Config(env="Arbitrage-v0", options=options, benchmark=plan)
    assert run_benchmark(config, tmp_path).table().profit[0] == pytest.approx(12 * 20)


def test_a_name_follows_the_code_and_not_where_it_stands():
    def made(source):
        exec(compile(source, "<cell>", "exec"), space := {"__name__": "__main__"})
        return with_names(space["Mine"])

    source = "K = 1\ndef f(): return K + 2\nclass Mine:\n    def act(self, seen): return f()"
    assert made(source) == made(f"\n\n{source}")
    assert len({made(source.replace(*change)) for change in ["12", "23", "+-", "  "]}) == 4


def test_what_cannot_be_sent_to_a_worker_is_named(tmp_path):
    lock = threading.Lock()

    class Locked:
        def act(self, observations):
            with lock:
                return np.zeros((*observations.shape[:2], 2))

    config = Config(benchmark={"policies": [Locked], "seeds": 2, "search_days": 0})
    with pytest.raises(gridbid.InputError, match="Locked cannot be sent.*workers=1"):
        run_benchmark(config, tmp_path, workers=2)
    assert len(run_benchmark(config, tmp_path, workers=1).table()) == 2
