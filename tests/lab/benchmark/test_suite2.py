"""The tasks of suite2 pass their groups' tests, and what ships with it is what today's code gives."""

import gymnasium
import numpy as np
import pytest

import gridbid
from gridbid.agents.pretrained import pretrained_tasks
from gridbid.core.seeds import generators
from gridbid.lab import metrics
from gridbid.lab.benchmark import run_benchmark
from gridbid.lab.benchmark.jobs import entrants, label
from gridbid.lab.benchmark.reuse import BUILT_IN
from gridbid.lab.benchmark.statistics import iqm
from gridbid.lab.benchmark.tables import beside_the_truth
from gridbid.lab.config import load_config
from gridbid.lab.record import record
from gridbid.lab.support.folder import load_table

SUITE = load_config("suite2")
TASKS = {task.name: task for task in SUITE.tasks()}
ONE_LEARNER = ["arbitrage", "battery", "ramping", "wind", "busy_days", "inc_dec"]
KNOWN = ["supply_functions", "cournot", "mixed_duopoly", "storage_duopoly"]
MANY = ["curtailment", "real_time", "great_britain"]
# These either do not observe, or know the future.
NO_WITNESS = ["truthful", "cap", "best_constant", "roth_erev", "perfect_foresight"]


@pytest.fixture(scope="module")
def shipped():
    return load_table(BUILT_IN / "suite2" / "results.csv")


def by_seed(shipped, task, column="score"):
    return shipped[shipped.task == task].pivot(index="seed", columns="policy", values=column)


def lead(scores, policy, other):
    return iqm([(scores[policy] - scores[other]).to_numpy()])


def played(task, policy, days):
    match = task.lineup(task.game(1, "scoring", engine="compiled"), policy)
    match.reset(generators(77, 1))
    return record(match, days)


def test_every_policy_has_ten_seeds_on_every_task(shipped):
    assert list(TASKS) == ONE_LEARNER + KNOWN + MANY
    for name, task in TASKS.items():
        scores = by_seed(shipped, name)
        assert set(scores) == set(map(label, entrants(SUITE.benchmark.policies, task)))
        assert len(scores.dropna()) == 10
    assert shipped.version.nunique() == 1


@pytest.mark.parametrize("task", ONE_LEARNER)
def test_a_policy_that_observes_beats_the_best_constant(task, shipped):
    scores = by_seed(shipped, task)
    leads = [lead(scores, policy, "best_constant") for policy in scores if policy not in NO_WITNESS]
    assert any(mean >= 0.1 and low > 0 for mean, low, _ in leads)


@pytest.mark.parametrize("task", ["arbitrage", "battery"])
def test_ppo_plans_ahead(task, shipped):
    for other in ("best_constant", "myopic_ppo"):
        mean, low, _ = lead(by_seed(shipped, task), "ppo", other)
        assert mean >= 0.1
        assert low > 0


@pytest.mark.parametrize("name", KNOWN)
def test_the_stated_equilibrium_is_one(name, shipped):
    assert iqm([by_seed(shipped, name).true_equilibrium.to_numpy()])[0] >= 0.99
    task = TASKS[name]
    run, known = played(task, task.equilibrium.policy, 1500 if task.mixed else 1), task.equilibrium
    close = {"rel": 0.01 if task.mixed else 1e-4}
    assert metrics.price(run) == pytest.approx(known.price, **close)
    assert metrics.profit(run) / len(run.game.agents) == pytest.approx(known.profit, **close)
    assert metrics.score(run, days=None, candidates=100, mixed=task.mixed) > 0.99


@pytest.mark.parametrize("task", ["supply_functions", "cournot"])
def test_a_deep_learner_finds_the_true_price(task):
    table = beside_the_truth(load_table(BUILT_IN / "suite2" / "equilibria.csv"))
    assert table.set_index(["task", "policy"]).price_error[task][["ppo", "sac"]].min() < 3


@pytest.mark.parametrize("task", MANY)
def test_neither_truthful_play_nor_the_cap_is_near_an_equilibrium(task, shipped):
    assert by_seed(shipped, task, "regret")[["truthful", "cap"]].mean().min() > 0.1
    assert by_seed(shipped, task).cap.max() < 0


def test_shortage_hours_give_little_profit_and_clarabel_agrees(shipped):
    assert shipped.groupby(["task", "policy"]).shortage_share.mean().max() < 0.05
    assert shipped.cost_gap.max() < 1e-6
    assert shipped.price_gap.max() < 0.01


@pytest.mark.parametrize("name", [name for name, task in TASKS.items() if task.scoring_from])
def test_scoring_days_come_after_the_training_days(name):
    training, scoring = (
        TASKS[name].game(1, side, engine="compiled").scenario.calendar
        for side in ("training", "scoring")
    )
    assert training.max() < scoring.min()


def test_a_new_policy_joins_the_shipped_results_which_still_hold(shipped, tmp_path):
    """`again` is `cap` under another name, so it must get the rows that were shipped."""
    only = "benchmark.only=[busy_days, inc_dec, cournot, curtailment]"
    again = 'benchmark.policies=[{name="cap", label="again"}]'
    config = load_config("suite2", ["benchmark.reuse=suite2", "benchmark.seeds=1", only, again])
    folder = run_benchmark(config, tmp_path, workers=1)
    table = folder.table().set_index(["policy", "task"])[["score", "profit", "panel_profit"]]
    assert len(list(folder.glob("jobs/*"))) == 4
    assert table.loc["again"].to_numpy() == pytest.approx(
        table.loc["cap"].to_numpy(), 0.01, nan_ok=True
    )
    assert "ppo" in set(folder.table("ranking").policy)


def test_the_whole_suite_is_found_in_the_shipped_results(shipped, tmp_path, monkeypatch):
    monkeypatch.setattr("gridbid.lab.benchmark.run.before_playing", lambda *given: [])
    config = load_config("suite2", ["benchmark.reuse=suite2", "benchmark.seeds=1"])
    folder = run_benchmark(config, tmp_path, workers=1)
    assert not (folder / "jobs").exists()
    assert len(folder.table()) == len(shipped) / 10


@pytest.mark.parametrize("name", KNOWN + MANY)
def test_each_task_with_several_learners_has_a_rival_that_learnt_it(name):
    assert set(pretrained_tasks()) == set(KNOWN + MANY)
    task = TASKS[name]
    found, named = (
        played(task, {"name": "pretrained", **more}, 2) for more in ({}, {"task": name})
    )
    assert np.array_equal(found.profit, named.profit)
    assert metrics.profit(found) > metrics.profit(played(task, "truthful", 2))


def test_a_pretrained_rival_serves_any_interface():
    options = {"case": "two_firms", "action": "quantity", "rivals": "pretrained"}
    env = gymnasium.make("gridbid/DayAhead-v0", agent="Firm A", **options)
    env.reset(seed=0)
    assert env.step(np.array([0.62]))[4]["price"] == pytest.approx(50, abs=2)
    with pytest.raises(gridbid.InputError, match='two_firms with action="quantity"'):
        gridbid.batch_env("DayAhead-v0", agents=["Firm A"], **options | {"action": "flat"}).reset()


def test_one_task_can_be_the_config():
    config = load_config("suite2", ["train.days=7", "seed=3"], task="cournot")
    (task,) = config.tasks()
    assert task == TASKS["cournot"].model_copy(update={"train": task.train})
    assert (task.train.days, task.train.copies, config.seed) == (7, 64, 3)
    with pytest.raises(gridbid.InputError, match="Did you mean 'cournot'"):
        load_config("suite2", task="cornot")


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name, task in TASKS.items() if task.candidates])
def test_ten_times_a_tasks_candidates_finds_little_more(name):
    task = TASKS[name]
    run = played(
        task, "truthful" if name in ONE_LEARNER else "pretrained", 500 if task.mixed else 7
    )
    usual, more = (
        metrics.search(run, None, None, times * task.candidates, mixed=task.mixed)
        for times in (1, 10)
    )
    assert more.truthful_exploitability < 1.05 * usual.truthful_exploitability
    assert more.score > usual.score - 0.03
