import pytest

from gridbid.lab import runs
from gridbid.lab.benchmark.run import run_benchmark
from gridbid.lab.config import load_config
from gridbid.lab.papers import reproduce
from gridbid.lab.report import figures, write_report
from gridbid.lab.tools.costs import estimate_costs
from helpers import SAMPLES, gridbid_command, write_files

EVIL = "<script>alert(1)</script>"


@pytest.fixture
def visit(new_page):
    page = new_page("file:")

    def open_report(path):
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]")
        assert page.locator(".chart").count() == page.locator(".chart .plot-container").count()
        return page

    return open_report


def played(out, config="six_node", *settings):
    return runs.run(load_config(config, ["days=3", "engine=compiled", *settings]), out)


@pytest.mark.parametrize(
    ("settings", "shows"),
    [
        (
            ["six_node", "env=TwoSettlement-v0", "policy=spo", "policy.warm_up=1"],
            ["Real-time prices", "DEC acceptance"],
        ),
        (["gb2012", "days=1"], ["Day-ahead prices", "CCGT"]),
        (["shetland", "options.stability_limit=0.9"], ["Bids to be cut"]),
    ],
)
def test_a_runs_slider_changes_the_pictures(visit, tmp_path, settings, shows):
    page = visit(write_report(played(tmp_path, *settings)))
    assert all(text in page.locator("main").text_content() for text in shows)
    slider, moving = page.locator("input[type=range]"), page.locator("section:has(input) .chart")
    before = [chart.screenshot() for chart in moving.all()]
    slider.fill("17")
    page.wait_for_timeout(700)
    assert page.locator("output").inner_text() != "Day 1, period 1"
    assert all(chart.screenshot() != old for chart, old in zip(moving.all(), before, strict=True))


def test_the_other_kinds_of_report(visit, tmp_path):
    small = [
        "train.days=40",
        "cross_play=true",
        "benchmark.policies=[truthful, roth_erev]",
        "benchmark.seeds=2",
    ]
    small += ["benchmark.scoring_days=1", "benchmark.candidates=20"]
    offers = "mw,price\n" + "".join(f"{mw},{50 + mw / 10 + mw % 7}\n" for mw in range(10, 90))
    designs = [
        played(tmp_path / rule, "six_node", f"options.pricing={rule}")
        for rule in ("uniform", "pay_as_bid")
    ]
    for folders, shows in [
        (
            [run_benchmark(load_config("six_node", small), tmp_path / "b", 1)],
            ["Cross-play", "Learning curves", "Regret"],
        ),
        ([reproduce("transmission-rights", ["grids=2"], tmp_path / "p")], ["Appendix 3", "-3, 2"]),
        (
            [estimate_costs(write_files(tmp_path, o=offers) / "o.csv", "NO", 50, tmp_path / "c")],
            ["cost b"],
        ),
        (designs, ["options.pricing", "Price duration"]),
    ]:
        text = visit(write_report(*folders)).locator("main").text_content()
        assert all(part in text for part in shows)


@pytest.mark.parametrize("sample", ["train_format_1", "benchmark_format_1"])
def test_stored_samples_still_open(visit, tmp_path, sample):
    assert (
        "Learning curve"
        in visit(write_report(SAMPLES / sample, out=tmp_path)).locator("main").text_content()
    )


def test_a_plants_name_shows_as_text(visit, tmp_path):
    write_files(
        tmp_path / "grid",
        generators=f"name,node,capacity_mw,cost_a,cost_b\n{EVIL},<b>A</b>,100,10,0\nB,B,100,20,0\n",
        branches="from,to,reactance,capacity_mw\n<b>A</b>,B,1,10\n",
        loads="name,node\nL,B\n",
        demand="period,total\n1,50\n",
    )
    (tmp_path / "run.toml").write_text(f'name = "{EVIL}"\ncase = "grid"\ndays = 2\n')
    result = gridbid_command("run", "run.toml", "--out", "out", cwd=tmp_path)
    assert "report.html" in result.stdout
    page = visit(tmp_path / "out" / "report.html")
    assert EVIL in page.locator("h1").inner_text()
    assert EVIL in page.locator(".legendtext").all_text_contents()
    assert "<b>A</b>" in page.locator(".textpoint").all_text_contents()


def test_figures_for_notebooks(tmp_path):
    found = figures(played(tmp_path))
    assert len(found["Period by period: Day-ahead prices and line loading"].frames) == 72
    assert found["The whole run: Profit"].layout.yaxis.title.text == "Profit (money a day)"


def test_a_folder_that_is_no_run_is_refused(tmp_path):
    with pytest.raises(ValueError, match="not a run folder"):
        write_report(tmp_path)
