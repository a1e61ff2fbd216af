import signal
import subprocess
import sys
import time

import pandas as pd
import pytest

from gridbid.lab.benchmark.run import run_benchmark
from gridbid.lab.config import load_config
from gridbid.lab.support.folder import load_table, read_about
from helpers import SAMPLES, gridbid_command, write_files

CONFIG = """
case = "grid"
cross_play = true
[train]
days = 200
copies = 4
ppo.n_steps = 25
[benchmark]
policies = ["truthful", "roth_erev", "mine:Slow", "ppo"]
seeds = 2
scoring_days = 2
search_days = 1
candidates = 40
"""
MODULE = """
import os, time
import numpy as np

class Slow:
    def start(self, seats, rng):
        self.offer = rng.uniform(0, 1)
        time.sleep(0.03)

    def act(self, observations):
        return np.full((*observations.shape[:2], 2), self.offer)

class Broken:
    def act(self, observations):
        return 1 / 0

class Fatal:
    def act(self, observations):
        os._exit(1)
"""


def make_project(folder):
    write_files(
        folder / "grid",
        generators="name,node,capacity_mw,cost_a,cost_b\n=A,N,100,10,0.1\nB,N,100,20,0.1\n",
        loads="name,node\nTown,N\n",
        demand="period,total\n1,90\n2,130\n",
    )
    (folder / "small.toml").write_text(CONFIG)
    (folder / "mine.py").write_text(MODULE)
    return folder


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    """A user's folder, with the results of an undisturbed run in `local`."""
    folder = make_project(tmp_path_factory.mktemp("project"))
    result = gridbid_command(
        "benchmark", "small.toml", "--out", "local", "--workers", 1, "--no-report", cwd=folder
    )
    assert result.returncode == 0, result.stderr
    return folder


def start(project, out, *more):
    command = [
        sys.executable,
        "-m",
        "gridbid",
        "benchmark",
        "small.toml",
        "--no-report",
        "--out",
        out,
        *more,
    ]
    process = subprocess.Popen(command, cwd=project)
    deadline = time.monotonic() + 200
    while not list((project / out).glob("jobs/[!.]*.json")):
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.01)
    return process


def assert_same_results(project, out):
    for name in ("results.csv", "curves.csv", "cross_play.csv"):
        assert (project / out / name).read_text() == (project / "local" / name).read_text()


def test_the_tables(project):
    results = load_table(project / "local" / "results.csv")
    assert list(results.columns[:5]) == ["task", "policy", "seed", "profit", "exploitability"]
    assert len(results) == 4 * 2
    assert results.query("policy == 'truthful'").collusion.tolist() == [0, 0]
    assert len(load_table(project / "local" / "cross_play.csv")) == 4 * 4 * 2
    curves = load_table(project / "local" / "curves.csv")
    assert curves.groupby("policy").days.max().to_dict() == {"ppo": 200, "roth_erev": 200}
    assert {"config", "seeds", "versions", "format"} <= set(read_about(project / "local"))


@pytest.mark.slow
def test_a_killed_benchmark_resumes_to_the_same_results(project):
    process = start(project, "killed", "--workers", "2")
    process.send_signal(signal.SIGKILL)
    process.wait()
    kept = {file: file.stat().st_mtime_ns for file in (project / "killed").glob("jobs/[!.]*.json")}
    assert len(kept) < 8
    again = ["benchmark", "small.toml", "--out", "killed", "--workers", 1, "--no-report"]
    assert gridbid_command(*again, cwd=project).returncode == 0
    assert_same_results(project, "killed")
    assert all(file.stat().st_mtime_ns == stamp for file, stamp in kept.items())


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker_gives_the_same_results(project, tmp_path):
    from distributed import Client, Scheduler, SpecCluster

    local = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        SpecCluster(scheduler={"cls": Scheduler, "options": local}) as cluster,
        Client(cluster) as client,
    ):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0"]
        workers = [
            subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) for _ in range(2)
        ]
        try:
            client.wait_for_workers(2, timeout=100)
            process = start(project, "dask", "--scheduler", cluster.scheduler_address)
            # The workers have only what was sent to them.
            (project / "grid").rename(project / "hidden")
            workers[0].kill()
            assert len(list((project / "dask").glob("jobs/*.json"))) < 8
            (project / "hidden").rename(project / "grid")
            assert process.wait(timeout=200) == 0
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert_same_results(project, "dask")


def test_a_job_needs_no_shared_disk(tmp_path):
    from gridbid.lab.benchmark.jobs import Job, run_job

    task = {"case": str(make_project(tmp_path) / "grid")}
    job = Job(
        {"task": task, "policy": "markup", "seed": 0, "days": 1, "search_days": 0, "candidates": 20}
    )
    (tmp_path / "grid").rename(tmp_path / "gone")
    assert run_job(job).rows[0]["markup"] == pytest.approx(0.2)


def test_failed_jobs_lose_no_others(tmp_path):
    policies = "benchmark.policies=[mine:Broken, mine:Fatal, truthful, markup]"
    arguments = ["--set", policies, "--set", "benchmark.seeds=1", "--out", "out", "--workers", 2]
    result = gridbid_command("benchmark", "small.toml", *arguments, cwd=make_project(tmp_path))
    assert result.returncode == 1
    assert "2 jobs failed" in result.stderr
    assert "mine:Broken, 0: ZeroDivisionError" in result.stderr
    assert "return 1 / 0" in (tmp_path / "out" / "errors.log").read_text()
    assert pd.read_csv(tmp_path / "out" / "results.csv").policy.tolist() == ["truthful", "markup"]
    (tmp_path / "mine.py").write_text(MODULE + "Broken = Fatal = Slow")
    arguments += ["--set", "cross_play=false", "--no-report", "--workers", 1]
    assert gridbid_command("benchmark", "small.toml", *arguments, cwd=tmp_path).returncode == 0


def test_a_folder_takes_more_seeds_but_not_a_changed_case(tmp_path):
    config, out = make_project(tmp_path) / "small.toml", tmp_path / "out"
    for seeds in (1, 2):
        run_benchmark(
            load_config(config, ["benchmark.policies=[markup]", f"benchmark.seeds={seeds}"]), out, 1
        )
    write_files(tmp_path / "grid", demand="period,total\n1,50\n")
    with pytest.raises(ValueError, match="different run"):
        run_benchmark(load_config(config, ["benchmark.policies=[markup]"]), out, 1)


def test_reused_jobs_are_announced_and_fresh_redoes_them(tmp_path, monkeypatch, capsys):
    (tmp_path / "loads_a_file.py").write_text(
        "from pathlib import Path\nfrom gridbid import make_policy\n"
        "def policy(): return make_policy('markup', markup=float(Path('markup').read_text()))"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.chdir(make_project(tmp_path))
    changes = ["benchmark.policies=[loads_a_file:policy]", "benchmark.seeds=1"]
    for saved, fresh, measured in [(0.1, False, 0.1), (0.3, False, 0.1), (0.3, True, 0.3)]:
        (tmp_path / "markup").write_text(str(saved))
        folder = run_benchmark(load_config("small.toml", changes), workers=1, fresh=fresh)
        assert load_table(folder / "results.csv").markup[0] == pytest.approx(measured)
        assert ("Reusing 1 finished" in capsys.readouterr().err) == (saved != measured)


def test_the_suite_is_valid_and_scores_on_other_weeks():
    tasks = load_config("suite").tasks()
    assert len(tasks) == 8
    assert all(task.game().select(task.agents) for task in tasks)
    training, scoring = (
        set(tasks[-1].game(1, weeks).scenario.calendar) for weeks in ("training", "scoring")
    )
    assert not training & scoring
    assert len(training | scoring) == 366


def test_the_stored_sample_run_still_opens():
    folder = SAMPLES / "train_format_1"
    assert read_about(folder)["kind"] == "train"
    assert load_table(folder / "results.csv").profit[0] == pytest.approx(33_029, abs=1)
