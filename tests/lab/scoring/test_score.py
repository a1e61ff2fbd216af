"""The score, the search behind it, and the warnings around it."""

import shutil

import numpy as np
import pytest

import gridbid
from gridbid.baselines.constant import BestConstant
from gridbid.core.seeds import generators
from gridbid.lab import metrics, runs
from gridbid.lab.benchmark.run import run_benchmark
from gridbid.lab.config import load_config
from gridbid.lab.record import evaluate, record, record_loop
from gridbid.lab.scoring.learning import train_constant
from gridbid.lab.scoring.search import best_replies, constant_actions, payoffs
from gridbid.lab.support.folder import load_table
from helpers import SAMPLES, make_case, write_files

HEADER = "name,node,capacity_mw,cost_a,cost_b\n"


def offering(prices, demand):
    """Two 100 MW units that cost 10 and 30 make flat offers, under a cap of 100."""
    case = make_case([(0, 100, 10, 0), (0, 100, 30, 0)], [demand], offer_cap=100)
    env = gridbid.parallel_env(case=case)
    actions = env.game.offers.actions(np.array(prices, float)[:, None, None])[:, 0]
    return record_loop(env, lambda _: dict(zip(env.agents, actions, strict=True)), days=1)


@pytest.mark.parametrize(
    ("prices", "demand", "agents", "score"),
    [
        # With truthful offers the two could gain 2,500 and 3,500, by selling 50 MW at the cap.
        ((10, 30), 150, None, 0),
        ((10, 100), 150, None, 1),
        ((100, 100), 150, None, 1 - (2250 + 1750) / 6000),
        # At 65, G0 earns 5,500, more than at the cap. G1 earns 1,750 of a possible 3,500.
        ((10, 65), 150, None, 1 - 1750 / 6000),
        # Alone, G0 can gain 20 on each of 80 MW, and loses as much by offering at -10.
        ((25, 30), 80, "G0", 0.75),
        ((0, 30), 80, "G0", -0.5),
    ],
)
def test_the_score_of_a_game_worked_on_paper(prices, demand, agents, score):
    assert metrics.score(offering(prices, demand), agents) == pytest.approx(score, abs=2e-3)


def test_there_is_no_score_where_truthful_play_is_best():
    with pytest.warns(gridbid.InputWarning, match="no score"):
        assert np.isnan(metrics.score(offering((10, 30), 80), "G1"))


def test_regret_takes_its_profit_from_the_days_that_were_searched():
    shocks = [{"kind": "demand", "low": 0.5, "high": 1.0}]
    run = evaluate("DayAhead-v0", days=4, shocks=shocks, engine="compiled")
    found = metrics.search(run, "GenCo5", days=1)
    gain = found.exploitability.item()
    assert found.regret == pytest.approx(gain / (gain + run.profit[-1, 4]))


def test_days_with_standing_bids_are_searched_with_the_rest():
    run = evaluate("Curtailment-v0", days=1, bid_interval=2, stability_limit=1, skip_idle=True)
    # Everything is cut, so each could have asked the cap, in the rounds that take bids.
    expected = run["dispatch"][::2].sum(axis=(0, 1)) * (95 - run.game.cost)
    assert metrics.exploitability(run).tolist() == pytest.approx(expected)


def shipped_tasks(*configs):
    tasks = [task for config in configs for task in load_config(config).tasks()]
    return [pytest.param(task, id=task.name) for task in tasks if task.case != "gb2012"]


def scoring_days(task, policy, days):
    match = task.lineup(task.game(1, "scoring", engine="compiled"), policy)
    match.reset(generators(7, 1))
    return record(match, days)


@pytest.mark.parametrize("task", shipped_tasks("quickstart", "suite", "suite_transmission"))
def test_no_known_policy_beats_the_search(task):
    run = scoring_days(task, "random", 1 if task.env == "Curtailment-v0" else 2)
    game, agents = run.game, run.game.select(task.agents)
    # The search is not told of these, so it must find as much by itself.
    learnt = dict.fromkeys(agents, train_constant(task, BestConstant(2000), 0)[0])
    markups = [{"name": "markup", "markup": m} for m in np.geomspace(0.01, 10, 30)]
    known = np.array([constant_actions(game, p) for p in ["truthful", "cap", learnt, *markups]])
    chosen = [game.index(agent) for agent in agents]
    best = best_replies(game, run.plays, [[i] for i in chosen]).profit
    for play, found in zip(run.plays, best, strict=True):
        for i, most in zip(chosen, found, strict=True):
            joint = np.repeat(play.actions[None], len(known), axis=0)
            joint[:, i] = known[:, i]
            assert payoffs(game, play.today, joint)[:, i].max() <= most + 1e-4 * abs(most) + 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("task", shipped_tasks("quickstart", "suite", "suite_transmission"))
@pytest.mark.parametrize("policy", ["truthful", "best_constant"])
def test_ten_times_the_candidates_finds_little_more(task, policy):
    if policy == "best_constant":
        policy = train_constant(task, BestConstant(), 0)[0]
    run = scoring_days(task, policy, 28 if task.name == "inc_dec" else 8)
    usual, more = (metrics.exploitability(run, task.agents, None, n).sum() for n in (600, 6000))
    assert more < 1.05 * usual


def benchmark_of(folder, generators, demand, agent, policies):
    files = {"generators": HEADER + generators, "loads": "name,node\nTown,A\n"}
    rows = "".join(f"{period},{mw}\n" for period, mw in enumerate(demand, 1))
    write_files(folder / "case", demand="period,total\n" + rows, **files)
    (folder / "c.toml").write_text(
        f'case = "case"\nagents = ["{agent}"]\n[train]\ndays = 256\n'
        f"[benchmark]\nseeds = 1\nscoring_days = 2\npolicies = {policies}"
    )
    with pytest.warns(gridbid.InputWarning) as caught:
        out = run_benchmark(load_config(folder / "c.toml"), folder / "out", workers=1)
    return out, " ".join(str(warning.message) for warning in caught)


def test_price_spikes_flatter_regret_but_not_the_score(tmp_path):
    units, demand = "Base,A,100,20,0\nMid,A,100,30,0\nPeak,A,50,90,0\n", [150] * 21 + [260] * 3
    policies = '["truthful", {name="markup", markup=1.9, label="good"}, "ppo"]'
    out, warned = benchmark_of(tmp_path, units, demand, "Mid", policies)
    results = load_table(out / "results.csv").set_index("policy")
    # Mid sells 50 MW for 21 hours. It could gain 60 on each, and "good" gains 57.
    assert results.exploitability["truthful"] == pytest.approx(63_000, rel=1e-3)
    assert results.score["good"] == pytest.approx(0.95, abs=1e-3)
    assert results.regret["ppo"] < 0.1
    assert abs(results.score["ppo"]) < 0.1
    assert load_table(out / "ranking.csv").policy[0] == "good"
    assert "Shortage hours give 100% of the profit of truthful" in warned
    assert "Scoring repeats the training days" in warned


def test_an_agent_that_can_never_earn_is_named(tmp_path):
    units = "Base,A,200,20,0\nPeaker,A,50,90,0\n"
    out, warned = benchmark_of(tmp_path, units, [100, 120], "Peaker", '["truthful", "cap"]')
    assert "Peaker can never earn anything while rivals are truthful." in warned
    assert "no score" in warned
    assert load_table(out / "results.csv").score.isna().all()


@pytest.mark.filterwarnings("error::gridbid.InputWarning")
def test_the_quick_start_varies_with_no_shortage_and_no_warning(tmp_path, capsys):
    changes = ["benchmark.policies=[truthful, best_constant]", "benchmark.scoring_days=8"]
    out = run_benchmark(load_config("quickstart", changes), tmp_path, workers=1)
    results = load_table(out / "results.csv")
    assert results.shed.tolist() == [0, 0]
    assert results.score[0] == 0
    assert results.score[1] > 0.9
    assert "compared with Clarabel's own answer at full accuracy" in capsys.readouterr().out


def test_the_shortage_share_worked_on_paper():
    # At 230 MW the price is 3,000, and at 150 MW it is 30.
    case = make_case([(0, 100, 10, 0), (0, 100, 30, 0)], [[230], [150]], offer_cap=100)
    for env in ("DayAhead-v0", "TwoSettlement-v0"):
        share = metrics.shortage_share(evaluate(env, days=2, case=case), "G0")
        assert share == pytest.approx(2990 / (2990 + 20))


@pytest.mark.filterwarnings("ignore::gridbid.InputWarning")
@pytest.mark.parametrize("kind", ["benchmark", "train"])
def test_a_folder_of_the_first_release_resumes(tmp_path, kind):
    from gridbid.lab.config import Config
    from gridbid.lab.support.folder import read_about

    folder = shutil.copytree(SAMPLES / f"{kind}_format_1", tmp_path / "run")
    settings = read_about(folder)["config"]
    del settings["benchmark"]["search_days"]  # its config file left this to the default
    config = Config(**settings)
    run_benchmark(config, folder, 1) if kind == "benchmark" else runs.train(config, folder)
    assert load_table(folder / "results.csv").score[0] == 0


def test_the_joint_search_finds_parts_that_differ():
    # The four earn 584,000 a day with all at the cap, and about 690,000 under a policy that PPO found.
    (task,) = (task for task in load_config("suite").tasks() if task.name == "real_time")
    assert metrics.collusion_index(scoring_days(task, "cap", 2)) < 584 / 690
