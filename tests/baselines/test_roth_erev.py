import numpy as np
import pytest
from numpy.testing import assert_allclose

from gridbid.baselines.roth_erev import Propensities, RothErev, reinforce, softmax
from gridbid.core.seeds import generators
from gridbid.lab import metrics
from gridbid.lab.config import Task
from gridbid.lab.record import record
from gridbid.lab.scoring.learning import practise
from gridbid.lab.scoring.measure import started
from helpers import make_case


def test_the_update_is_equation_4_16():
    after = reinforce(np.array([10.0, 20, 30]), np.array(1), np.array(100.0), 0.1, 0.2)
    assert_allclose(after, [9 + 1, 18 + 80, 27 + 3])


def test_the_softmax_does_not_overflow():
    assert_allclose(softmax(np.array([1e9, 1e9 + np.log(3)]), 1.0), [0.25, 0.75], rtol=1e-5)


@pytest.mark.parametrize("size", [1, 10_000])
def test_a_free_plant_of_any_size_learns_to_offer_just_below_its_rival(size):
    case = make_case([(0, 2 * size, 0, 0), (0, 2 * size, 12, 0)], [size], offer_cap=100)
    task = Task(options={"case": case, "engine": "compiled"}, agents=["G0"])
    match = task.lineup(task.game(), "roth_erev")
    match.reset(generators(0, 1))
    assert metrics.profit(record(match, 1500).last(200), ["G0"]) > 0.8 * 12 * size


def test_settings_that_would_diverge_are_refused():
    game = Task().game()
    with pytest.raises(ValueError, match="without bound"):
        RothErev(levels=2, experimentation=0.96).start(game.seats([0]), np.random.default_rng())


@pytest.mark.parametrize(
    "task",
    [
        {},
        {"env": "TwoSettlement-v0"},
        {"env": "Curtailment-v0"},
        {"env": "Arbitrage-v0"},
        {"options": {"action": "flat"}},
    ],
)
def test_the_whole_range_is_that_of_deep_rl(task):
    game, policy = Task(**task).game(), RothErev(max_markup=1)
    policy.start(game.seats([0]), np.random.default_rng(0))
    assert_allclose(policy.menu.min(axis=0), -1)
    assert_allclose(policy.menu.max(axis=0), 1)
    assert not np.abs(policy.menu).sum(axis=-1).min()  # one offer is truthful


@pytest.mark.parametrize("copies", [1, 8])
def test_over_the_whole_range_a_pivotal_plant_finds_the_cap(copies):
    case = make_case([(0, 100, 5, 0)], [[50]], offer_cap=200)
    task = Task(options={"case": case, "action": "flat"}, train={"days": 800})
    policy = RothErev(max_markup=1, copies=copies)
    practise(task, policy, 0, copies=copies)
    played = record(started(task.lineup(task.game(), policy), policy, 0), 20)
    assert metrics.price(played) == pytest.approx(200)


def test_a_large_loss_need_not_flatten_the_gains():
    for apart, share in [(False, 0.01), (True, 1)]:
        learner = Propensities((), 2, 1.0, 0.0, 1.0, 0.0, apart)
        for profit in (-1000.0, 10.0):
            learner.choose(np.random.default_rng(0))
            learner.update(np.array(profit))
        assert learner.values.max() == pytest.approx(share)
