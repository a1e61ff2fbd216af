import numpy as np
import pytest
from numpy.testing import assert_allclose

from gridbid.baselines.roth_erev import RothErev, reinforce, softmax
from gridbid.core.seeds import generators
from gridbid.lab import metrics
from gridbid.lab.config import Task
from gridbid.lab.record import record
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
