"""Grids that were once cleared wrongly, and what is said when there is no answer."""

from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gridbid
from gridbid import clear
from gridbid.markets.dispatch import engines, solver
from gridbid.markets.dispatch.model import ClarabelEngine
from gridbid.markets.rights import Right, simultaneously_feasible
from helpers import ENGINES, SAMPLES, reference

FAULTS = SAMPLES / "faults" / "clearing"
PGLIB = "5_pjm 14_ieee 30_ieee 118_ieee 300_ieee 500_goc 1354_pegase"


@pytest.mark.parametrize("engine", ENGINES)
def test_an_impossible_shifter_is_refused_with_the_line_that_it_overloads(engine):
    # It drives 130.9 MW round the loop, so with no transfer each line is 50.9 over its limit.
    with pytest.raises(gridbid.InputError, match=r"No dispatch fits .* the limit of A-B"):
        clear(FAULTS / "impossible_shifter", engine=engine)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_huge_link_and_a_dead_end(engine):
    assert_allclose(clear(FAULTS / "huge_link", engine=engine).cost, [1000])
    assert_allclose(clear(FAULTS / "dead_end_link", engine=engine).prices, [[10, 50, 10]] * 2)


def test_ten_nodes_clears_with_added_constraints():
    for added in (lambda model: [], lambda model: [model.output >= 0]):
        assert clear(FAULTS / "ten_nodes", constraints=added).cost.sum() == pytest.approx(
            117_081.25
        )


@pytest.mark.parametrize("name", ["gb2012", *PGLIB.split()])
def test_an_empty_list_of_constraints_changes_nothing(name):
    case = gridbid.load_case(
        name if name == "gb2012" else reference(f"matpower/pglib_opf_case{name}.m")
    )
    plain, added = clear(case), clear(case, constraints=lambda model: [])
    assert_array_equal(added.dispatch, plain.dispatch)
    assert_array_equal(added.prices, plain.prices)
    assert added.extended.added_prices.shape == (0,)


def test_a_ring_with_a_link_needs_no_more_rows_than_without():
    def ring(**links):
        count = 200
        return gridbid.case_from_tables(
            generators=[
                {"name": i, "node": i, "capacity_mw": 100, "cost_a": 10 + i % 37, "cost_b": 0.01}
                for i in range(count)
            ],
            branches=[
                {"from": i, "to": (i + 1) % count, "reactance": 0.1, "capacity_mw": 200}
                for i in range(count)
            ],
            loads=[{"name": i, "node": i, "share": 1 / count} for i in range(count)],
            demand=[{"period": 1, "total": 50 * count}],
            **links,
        )

    plain, linked = (
        clear(ring()),
        clear(ring(links=[{"name": "DC", "from": 0, "to": 100, "capacity_mw": 10}])),
    )
    assert linked.solved.main.program.matrix.shape == tuple(
        np.add(plain.solved.main.program.matrix.shape, (0, 1))
    )
    assert linked.cost < plain.cost


def never_finishes(monkeypatch):
    monkeypatch.setattr(engines, "clear_periods", lambda *arguments: None)


def test_clarabels_own_answer_stands_only_if_it_passes_the_check(monkeypatch):
    right, solve = clear("five_bus", demand=900), ClarabelEngine.solve
    never_finishes(monkeypatch)
    assert_allclose(clear("five_bus", demand=900).prices, right.prices, atol=1e-4)

    def corrupted(self, segments, levels):
        answer = solve(self, segments, levels)
        return answer._replace(dual=1.01 * answer.dual)

    monkeypatch.setattr(ClarabelEngine, "solve", corrupted)
    with pytest.raises(gridbid.InputError, match="no answer that passes the optimality check"):
        clear("five_bus", demand=900)


@pytest.mark.parametrize(
    "status", ["InsufficientProgress", "AlmostPrimalInfeasible", "MaxIterations"]
)
def test_a_stall_is_never_called_infeasible(monkeypatch, status):
    def stalls(self, **settings):
        self.answer = SimpleNamespace(status=status, x=[np.nan], z=[np.nan])
        return solver.status_of(status, settings)

    monkeypatch.setattr(solver.Conic, "run", stalls)
    for attempt in (
        lambda: clear(FAULTS / "impossible_shifter"),
        lambda: clear("five_bus", constraints=lambda m: [cp.sum(m.output[:, 4]) <= 100]),
        lambda: simultaneously_feasible("five_bus", [Right("Bus1", "Bus2", 10)]),
    ):
        with pytest.raises(gridbid.InputError, match="does not show that there is none"):
            attempt()


def test_almost_solved_counts_only_where_it_means_the_usual_accuracy():
    assert solver.status_of("AlmostSolved", {}) is solver.Status.STALLED
    assert solver.status_of("AlmostSolved", solver.EXACT) is solver.Status.SOLVED
    assert max(value for name, value in solver.EXACT.items() if "tol_" in name) <= 1e-8
