import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import linprog

from gridbid import clear_curtailment
from helpers import ENGINES


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("bids", "outputs", "volume", "volumes", "price"),
    [
        pytest.param([85, 87], [7, 5], 3, [3, 0], 85, id="a: either plant is enough"),
        pytest.param([85, 87], [7, 5], 6, [6, 0], 85, id="b: the larger is cheaper"),
        pytest.param([88, 87], [7, 5], 6, [1, 5], 88, id="b: the smaller is cheaper"),
        pytest.param([85, 87], [7, 5], 9, [7, 2], 87, id="c: both are needed"),
        pytest.param([90, 90, 85], [6, 2, 1], 5, [3, 1, 1], 90, id="tie"),
        pytest.param([85.01, 85, 9999], [5, 5, 5], 6, [1, 5, 0], 85.01, id="a penny apart"),
        pytest.param([85, 87], [7, 5], 7, [7, 0], 85, id="step edge"),
        pytest.param([85, 87], [0, 0], 0, [0, 0], 0, id="no wind"),
        pytest.param([85, 9999, 1], [0.1, 0.2, 0], 0.1 + 0.2, [0.1, 0.2, 0], 9999, id="everything"),
    ],
)
def test_cases_worked_on_paper(engine, bids, outputs, volume, volumes, price):
    cut = clear_curtailment(bids, outputs, volume, engine=engine)
    assert_allclose(cut.volumes, volumes, atol=1e-12)
    assert_allclose(cut.payments, np.multiply(bids, volumes), atol=1e-9)
    uniform = clear_curtailment(bids, outputs, volume, engine=engine, pricing="uniform")
    assert_allclose(uniform.payments, np.multiply(price, volumes), atol=1e-9)


@given(st.integers(0, 2**32))
def test_engines_agree_with_each_other_and_with_highs(seed):
    rng = np.random.default_rng(seed)
    bids, outputs = rng.choice([-5, 85, 85.01, 90, 9999], 7), rng.choice([0, 0.1, 1, 5], 7)
    volume = outputs.sum() * rng.choice([0, 0.3, 0.5, 1])
    one, other = (clear_curtailment(bids, outputs, volume, engine=e) for e in ENGINES)
    assert_allclose(one.volumes, other.volumes, atol=1e-9)
    assert one.price == other.price
    least = linprog(bids, A_eq=np.ones((1, 7)), b_eq=[volume], bounds=[(0, mw) for mw in outputs])
    assert one.payments.sum() == pytest.approx(least.fun, abs=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2], [1, 1], 3), "more than"),
        (([1, 2], [1], 1), "each plant"),
        (([1, np.nan], [1, 1], 1), "NaN"),
        (([1, 2], [1, -1], 0), "negative"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        clear_curtailment(*arguments)
