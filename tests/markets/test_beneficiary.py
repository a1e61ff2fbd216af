import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from gridbid.lab.tools.charges import charges
from helpers import ENGINES, gridbid_command, make_case, random_market, tables_case

LINE = [{"from": "A", "to": "B", "reactance": 1, "capacity_mw": 100}]
# With the line, G0 serves all at 10 + 0.2 * 100 = 30. Without it, A's price is 14 and B's is 50.
TWO_NODES = make_case([(0, 200, 10, 0.1), (1, 200, 50, 0)], [20, 80], [(0, 1, 1, 100)])


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    ("revenue", "capped", "rate"), [(640, True, 0.25), (5120, True, 1), (5120, False, 2)]
)
def test_two_nodes_worked_on_paper(engine, revenue, capped, rate):
    result, benefit = (
        charges(TWO_NODES, "B0", revenue, capped=capped, engine=engine),
        [960, 0, 0, 1600],
    )
    assert_allclose(result.parties.benefit, benefit)
    assert_allclose(result.parties.charge, rate * np.array(benefit))
    assert result.unrecovered == pytest.approx(revenue - rate * 2560, abs=1e-6)


def test_an_older_asset_stays_in_the_second_solve():
    result = charges(TWO_NODES, "B0", 1, replacement={"capacity_mw": 30})
    assert_allclose(result.parties.benefit, [1000 - 250, 0, 0, 1600])


@pytest.mark.parametrize(
    ("curve", "benefit"), [((), 80 * 2990), ([(0.25, 500)], 20 * 490 + 60 * 2990)]
)
def test_removing_a_radial_line_sheds_its_load(curve, benefit):
    case = tables_case([("A", 200, 10)], {"B": 80}, branches=LINE)
    assert_allclose(charges(case, "A-B", 1, shortage_curve=curve).parties.benefit, [0, benefit])


def test_a_step_of_the_shortage_curve_can_set_the_price():
    case = tables_case([("A", 200, 10), ("B", 70, 50)], {"B": 80}, branches=LINE)
    result = charges(case, "A-B", 1, shortage_curve=[(0.25, 500)], engine="compiled")
    assert_allclose(result.parties.benefit, [0, 0, 80 * 490])


def test_n_minus_1_limits_are_rebuilt_without_the_asset():
    # Three lines safely carry 200 MW, and two only 100.
    case = tables_case(
        [("A", 500, 10), ("B", 500, 50)], {"B": 150}, {"n_minus_1": True}, branches=LINE * 3
    )
    assert_allclose(charges(case, "A-B#3", 1).parties.benefit, [0, 0, 150 * 40], atol=0.01)


def test_a_longer_window_recovers_more():
    case = make_case([(0, 200, 10, 0), (1, 200, 50, 0)], [[20, 0], [20, 80]], [(0, 1, 1, 100)])
    found = [
        charges(case, "B0", 1000, window=w, days=2).unrecovered for w in ("period", "day", "year")
    ]
    assert found == pytest.approx([1000, 0, 0])


@given(st.integers(0, 2**32), st.floats(0, 1e5), st.sampled_from(["period", "day"]))
def test_capped_charges_stay_within_benefit_and_the_books_balance(seed, revenue, window):
    units, demand, lines = random_market(seed)
    if lines:
        result = charges(
            make_case(units, demand, lines), "B0", revenue, window=window, engine="compiled"
        )
        assert (result.parties.charge <= result.parties.benefit + 1e-6).all()
        assert result.parties.charge.sum() + result.unrecovered == pytest.approx(revenue, abs=1e-6)
        if window == "day":
            assert result.unrecovered == pytest.approx(
                max(revenue - result.parties.benefit.sum(), 0), abs=1e-6
            )


def test_the_command_totals_by_party_owner_and_region():
    printed = gridbid_command(
        "charges", "two_islands", "--asset", "HVDC", "--revenue", 50_000, "--json"
    )
    data = json.loads(printed.stdout)
    for charge in (data["charge"], data["owner"]["charge"], data["region"]["charge"]):
        assert sum(charge.values()) + data["unrecovered"] == pytest.approx(50_000)
    assert set(data["region"]["charge"]) == {"North", "South"}
    assert data["benefit"]["Upper dam"] > 0 == data["benefit"]["Gas turbine"]
