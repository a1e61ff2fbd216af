"""The comparison of scoring days with Clarabel's own answer."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gridbid
from gridbid.core.seeds import generators
from gridbid.envs.registry import GAMES
from gridbid.lab.benchmark.run import run_benchmark
from gridbid.lab.config import Task, load_config
from gridbid.lab.scoring.measure import play_checked
from gridbid.markets import curtailment
from gridbid.markets.dispatch import engines
from gridbid.markets.dispatch.audit import COST_TOLERANCE, PRICE_TOLERANCE, Audit
from gridbid.markets.dispatch.model import ClarabelEngine
from helpers import make_case, random_market


def gaps(env="DayAhead-v0", policy="random", **options):
    task = Task(env=env, options={"engine": "compiled", **options})
    match = task.lineup(task.game(), policy)
    match.reset(generators(0, 1))
    return play_checked(match, 2)[1]


def agree(found):
    return found["cost_gap"] < COST_TOLERANCE and found["price_gap"] < PRICE_TOLERANCE


def corrupt(monkeypatch, part):
    solve, rng = ClarabelEngine.solve, np.random.default_rng(0)

    def corrupted(self, segments, levels):
        answer = solve(self, segments, levels)
        values = getattr(answer, part)
        return answer._replace(**{part: values + rng.normal(size=values.shape)})

    monkeypatch.setattr(ClarabelEngine, "solve", corrupted)


@pytest.mark.parametrize("env", [name for name in GAMES if name != "Arbitrage-v0"])
def test_every_game_agrees_with_clarabel(env):
    assert agree(gaps(env))


def test_a_price_taker_has_no_auction_to_check():
    assert np.isnan(list(gaps("Arbitrage-v0").values())).all()


@given(st.integers(0, 10**6))
def test_ties_step_edges_and_shortage_raise_no_false_alarm(seed):
    assert agree(gaps(policy="truthful", case=make_case(*random_market(seed))))


@pytest.mark.parametrize(("part", "gap"), [("dual", "price_gap"), ("x", "cost_gap")])
def test_a_corrupted_answer_from_clarabel_is_caught(monkeypatch, part, gap):
    corrupt(monkeypatch, part)
    assert gaps()[gap] > {"price_gap": 0.5, "cost_gap": 1e-4}[gap]


def test_a_wrong_price_of_our_own_is_caught_at_a_step_edge(monkeypatch):
    # Any price from 10 to 30 is valid, so no price is compared. 35 must still fail.
    case, clear = make_case([(0, 100, 10, 0), (0, 100, 30, 0)], [100]), engines.clear_periods

    def wrong(program, segments, levels, out, warm, *more):
        clear(program, segments, levels, out, warm, *more)
        out.dual[:] = 35

    assert agree(gaps(policy="truthful", case=case))
    monkeypatch.setattr(engines, "clear_periods", wrong)
    assert not agree(gaps(policy="truthful", case=case))


def test_a_wrong_curtailment_is_caught():
    bids, outputs = np.array([85.0, 90.0]), np.array([5.0, 5.0])
    for cut, price, right in [([5, 2], 90, True), ([2, 5], 90, False), ([5, 2], 85, False)]:
        audit = Audit()
        audit.add(*curtailment._gaps(bids, outputs, 7.0, np.array(cut), price), 1)
        assert agree(vars(audit)) == right


def test_a_benchmark_warns_when_the_answers_disagree(monkeypatch, tmp_path):
    corrupt(monkeypatch, "dual")
    changes = ["benchmark.policies=[markup]", "benchmark.scoring_days=1", "benchmark.search_days=0"]
    with pytest.warns(gridbid.InputWarning, match="Clarabel's own answer disagree"):
        run_benchmark(load_config("quickstart", changes), tmp_path, workers=1)
