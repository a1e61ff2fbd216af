"""Jobs that are kept in a folder, and results that are taken in from another."""

import shutil

import pytest

import gridbid
from gridbid.lab.benchmark import run, run_benchmark
from gridbid.lab.config import Config
from gridbid.lab.support import version

TASKS = [
    {"name": name, "case": "two_firms", "options": {"action": name}} for name in ("flat", "slope")
]


@pytest.fixture
def played(monkeypatch):
    """The policy of each job that is run."""
    policies, run_job = [], run.run_job
    monkeypatch.setattr(
        run, "run_job", lambda job: policies.append(job.settings["policy"]) or run_job(job)
    )
    return policies


def benchmark(out, **plan):
    usual = {"policies": ["truthful", "roth_erev"], "seeds": 2, "scoring_days": 1, "candidates": 20}
    plan = usual | {"tasks": TASKS, "milestones": [0.5]} | plan
    return run_benchmark(Config(train={"days": 16}, benchmark=plan), out, workers=1)


@pytest.fixture(scope="module")
def earlier(tmp_path_factory):
    return benchmark(tmp_path_factory.mktemp("earlier"))


@pytest.mark.parametrize("change", ["number", "code"])
def test_kept_jobs_are_redone_by_another_version(
    change, earlier, played, tmp_path, monkeypatch, capsys
):
    folder = shutil.copytree(earlier, tmp_path / "kept")
    benchmark(folder)
    assert not played
    if change == "number":
        monkeypatch.setattr(version.metadata, "version", lambda package: "99.0")
    else:
        monkeypatch.setattr(version, "_digest", lambda: "changed")
    assert set(benchmark(folder).table().version) == {version.this_version()}
    assert len(played) == 8
    assert "Redoing 8 jobs" in capsys.readouterr().err


def test_the_version_follows_the_code(tmp_path, monkeypatch):
    monkeypatch.setattr(version, "CODE", [type("Package", (), {"__path__": [tmp_path]})])
    digests = set()
    for text in (b"x = 1\n", b"x = 1\r\n", b"x = 2\n"):
        (tmp_path / "module.py").write_bytes(text)
        digests.add(version._digest.__wrapped__())
    assert len(digests) == 2


@pytest.mark.parametrize("source", ["", "results.csv"])
def test_a_new_policy_joins_earlier_results_as_if_all_had_run(source, earlier, played, tmp_path):
    joined = benchmark(tmp_path / "joined", policies=["cap", "truthful"], reuse=earlier / source)
    assert played == ["cap"] * 4
    whole = benchmark(tmp_path / "whole", policies=["truthful", "roth_erev", "cap"])
    for name in ("results", "summary", "differences", "experience", "curves"):
        ours, theirs = joined.table(name), whole.table(name)
        assert list(ours.policy) == list(theirs.policy)
        numbers = [table.select_dtypes("number").to_numpy() for table in (ours, theirs)]
        assert numbers[0] == pytest.approx(numbers[1], rel=1e-6, abs=1e-4, nan_ok=True)


def test_results_on_a_changed_task_are_left_out_with_a_warning(earlier, tmp_path):
    tasks = [TASKS[0], TASKS[1] | {"scoring_days": 2}]
    with pytest.warns(gridbid.InputWarning, match="other settings for them: slope"):
        table = benchmark(tmp_path, policies=["cap"], reuse=earlier, tasks=tasks).table()
    assert set(table[table.task == "slope"].policy) == {"cap"}
    assert table[table.task == "flat"].policy.nunique() == 3


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({"reuse": "suit2"}, "Did you mean 'suite2'"),
        ({"candidates": 30}, "none of these tasks"),
        ({"policies": [{"name": "markup", "label": "truthful"}]}, "Give yours a `label`"),
        ({"tasks": [TASKS[0] | {"cross_play": True}]}, "excludes reuse"),
    ],
)
def test_results_that_do_not_compare_are_refused(plan, message, earlier, tmp_path):
    with pytest.raises(gridbid.InputError, match=message):
        benchmark(tmp_path, **{"reuse": earlier} | plan)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda table: table.drop(columns="task_key"), "no column 'task_key'"),
        (lambda table: table.assign(score="good"), "row 2: score must be a number"),
        (lambda table: table.iloc[[0, 1, 1]], "row 4: this task, policy and seed came before"),
    ],
)
def test_damaged_results_are_refused(damage, message, earlier, tmp_path):
    damage(earlier.table()).to_csv(tmp_path / "mine.csv", index=False)
    with pytest.raises(gridbid.InputError, match=message):
        benchmark(tmp_path / "out", reuse=tmp_path / "mine.csv")


def test_columns_may_come_in_any_order(earlier, tmp_path):
    earlier.table().iloc[:, ::-1].to_csv(tmp_path / "mine.csv", index=False)
    assert list(benchmark(tmp_path / "out", reuse=tmp_path / "mine.csv").table().score) == list(
        earlier.table().score
    )


def test_a_sweep_can_be_reused(played, tmp_path):
    plan = {
        "policies": ["cap"],
        "tasks": TASKS[:1],
        "sweep": {"pricing": ["uniform", "pay_as_bid"]},
    }
    first = benchmark(tmp_path / "first", **plan)
    assert list(benchmark(tmp_path / "again", reuse=first, **plan).table()) == list(first.table())
    assert len(played) == 4
