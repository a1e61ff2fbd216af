"""The optional parts of the dispatch."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import gridbid
from gridbid import clear
from gridbid.lab.papers.transmission_rights import random_grid
from gridbid.markets.dispatch.circuits import circuits_of
from helpers import ENGINES, tables_case

LINE = [{"from": "A", "to": "B", "reactance": 1, "capacity_mw": 100}]
BLOCKS = [{"branch": "A-B", "mw": 50, "loss_factor": f} for f in (0.1, 0.2)]


def test_loss_blocks_worked_on_paper():
    result = clear(tables_case([("A", 200, 8)], {"B": 61}, branches=LINE, losses=BLOCKS))
    assert_allclose(result.flows, [[70]])  # 50 deliver 45, and 20 deliver 16
    assert_allclose(result.extended.losses, [[9]])
    assert_allclose(result.prices, [[8, 10]])
    assert_allclose(result.extended.block_prices[0], [[1, 0], [0, 0]], atol=1e-6)


def test_negative_prices_cause_non_physical_losses_unless_disposal_is_free():
    parts = {"branches": LINE, "losses": BLOCKS}
    with pytest.warns(gridbid.InputWarning, match="non-physical"):
        wasteful = clear(tables_case([("A", 200, -10)], {"B": 9}, **parts))
    assert wasteful.extended.non_physical_losses.sum() > 5
    free = clear(tables_case([("A", 200, -10)], {"B": 9}, {"free_disposal": True}, **parts))
    assert not free.extended.non_physical_losses.any()
    assert_allclose(free.prices, 0, atol=1e-6)
    assert (free.extended.disposal.sum() + free.extended.losses.sum()) == pytest.approx(191)


def test_a_link_and_a_mixed_constraint():
    link = [{"name": "DC", "from": "A", "to": "B", "capacity_mw": 60}]
    units = [("A", 200, 10), ("B", 200, 50)]
    result = clear(tables_case(units, {"B": 100}, links=link))
    assert_allclose([result.extended.link_flows, result.extended.link_prices], [[[60]], [[40]]])
    mixed = [{"name": "M", "branch": "DC", "limit": 75}, {"name": "M", "unit": "G0", "weight": 0.5}]
    result = clear(tables_case(units, {"B": 100}, links=link, constraints=mixed))
    assert_allclose(result.dispatch, [[50, 50]])
    assert_allclose(result.extended.constraint_prices, [[40 / 1.5]])


def test_reserve_shares_a_units_capacity_and_earns_its_margin():
    link = [{"name": "DC", "from": "A", "to": "B", "capacity_mw": 99, "sets_risk": True}]
    reserve = [{"name": "R", "unit": "G1", "mw": 30, "price": 2}]
    result = clear(
        tables_case([("A", 200, 10), ("B", 200, 50)], {"B": 100}, links=link, reserve=reserve)
    )
    assert_allclose(result.dispatch, [[30, 70]])
    assert_allclose(result.extended.reserve_prices, [[0, 40]], atol=1e-6)
    assert_allclose(result.daily_profit, [0, 30 * 38], atol=1e-4)


def test_n_minus_1_limits_keep_the_other_line_safe():
    case = tables_case(
        [("A", 500, 10), ("B", 500, 50)], {"B": 300}, {"n_minus_1": True}, branches=LINE * 2
    )
    assert_allclose(clear(case).flows, [[50, 50]])


@pytest.mark.parametrize("engine", ENGINES)
def test_a_link_with_an_efficiency_and_a_cost(engine):
    link = {"name": "DC", "from": "A", "to": "B", "capacity_mw": 200, "efficiency": 0.8, "cost": 2}
    with pytest.warns(gridbid.InputWarning, match="DC can run in reverse"):
        tables_case([("A", 200, 10)], {"B": 80}, links=[link])
    result = clear(
        tables_case([("A", 200, 10)], {"B": 80}, links=[link | {"min_mw": 0}]), engine=engine
    )
    assert_allclose(result.prices, [[10, 15]])
    assert_allclose([result.extended.link_flows, result.extended.losses], [[[100]], [[20]]])
    assert_allclose(result.cost, 1200)


@pytest.mark.parametrize("engine", ENGINES)
def test_equal_offers_share_by_capacity_across_a_link(engine):
    link = [{"name": "DC", "from": "A", "to": "B", "capacity_mw": 500}]
    case = tables_case([("A", 300, 10), ("B", 100, 10)], {"B": 200}, links=link)
    assert_allclose(clear(case, engine=engine).dispatch, [[150, 50]], atol=1e-5)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("ways", ["CA", "AC", "AC CD", "DC CA", "AC DC", "CA CD"])
def test_nodes_behind_idle_one_way_links_have_no_absurd_price(ways, engine):
    links = [
        {"name": w, "from": w[0], "to": w[1], "capacity_mw": 50, "min_mw": 0} for w in ways.split()
    ]
    prices = clear(tables_case([("A", 200, 10)], {"A": 100}, links=links), engine=engine).prices[0]
    assert_allclose(prices[:2], 10, atol=1e-4)
    assert ((prices > -1e-4) & (prices < 10.0001)).all()


def test_links_that_gain_without_end_are_named_as_the_cause():
    loop = [
        {"name": n, "from": a, "to": b, "capacity_mw": np.inf, "min_mw": 0, "cost": -1}
        for n, a, b in ["1AB", "2BA"]
    ]
    with pytest.raises(gridbid.InputError, match="no lower bound"):
        clear(tables_case([("A", 200, 10)], {"B": 100}, links=loop))


@settings(max_examples=25)
@given(st.integers(0, 2**32))
def test_rent_is_the_sum_of_shadow_prices_times_limits(seed):
    case = random_grid(np.random.default_rng(seed))
    result, circuits = clear(case), circuits_of(case)
    parts = (
        np.abs(result.shadow_prices) @ case.branches.capacity_mw
        + result.extended.block_prices.sum(axis=1) @ circuits.block_mw
        + result.extended.constraint_prices @ case.constraints.limit
    )
    assert_allclose(result.congestion_rent, parts, rtol=1e-4, atol=0.05)
    supplied = result.dispatch.sum(axis=1) - result.extended.losses.sum(axis=1)
    assert_allclose(
        supplied - result.extended.disposal.sum(axis=1), result.demand.sum(axis=1), atol=1e-4
    )


def test_two_islands_uses_every_part():
    case = gridbid.load_case("two_islands")
    extended = clear(case).extended
    assert len(case.extended_features) == 6
    for values in (
        extended.losses,
        extended.link_flows,
        extended.reserve,
        extended.constraint_prices,
    ):
        assert np.abs(values).max() > 0.1
    assert_allclose(clear(case, engine="compiled").prices, clear(case).prices, atol=1e-6)
    calm = replace(case, settings=case.settings.model_copy(update={"n_minus_1": False}))
    assert clear(calm).cost.sum() <= clear(case).cost.sum() + 1e-6
