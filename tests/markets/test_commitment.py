"""Commitment: worked answers, and each of its rules."""

import json
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gridbid
from helpers import ENGINES, by_period, gridbid_command, ledger_gap, one_node

pytestmark = pytest.mark.filterwarnings("error::gridbid.InputWarning")
BACKSTOP = {"name": "Dear", "capacity_mw": 500, "cost_a": 100, "committable": False}
PLANT = {"name": "Plant", "capacity_mw": 100, "min_mw": 40, "cost_a": 20}


def committed(case, way="optimal", **options):
    return gridbid.clear(case, commitment=way, **{"engine": "compiled"} | options)


def scarf(demand, fixed="cost_c"):
    kinds = [(6, 16, 0, 53, 3), (5, 7, 0, 30, 2), (5, 6, 2, 0, 7)]
    rows = [
        {"name": f"{mw} MW {i}", "capacity_mw": mw, "min_mw": least, fixed: cost, "cost_a": price}
        for count, mw, least, cost, price in kinds
        for i in range(count)
    ]
    return one_node(rows, [demand])


@pytest.mark.parametrize("fixed", ["cost_c", "start_cost"])
@pytest.mark.parametrize(
    ("demand", "answers", "relaxed"),
    [
        (22, [142, 3, 76, 76], 6.2857),
        (40, [254, 7, 0, 65], 6.3125),
        (61, [388, 3, 205, 205], 6.3125),
    ],
)
def test_after_scarf(demand, answers, relaxed, fixed):
    r = committed(scarf(demand, fixed))
    found = [r.cost.sum(), r.prices.item(), r.make_whole.sum(), r.lost_opportunity.sum()]
    assert_allclose(found, answers, atol=1e-4)
    other = committed(scarf(demand, fixed), commitment_prices="relaxed")
    assert other.prices.item() == pytest.approx(relaxed, abs=1e-4)
    assert np.array_equal(other.on, r.on)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("prices", "price", "paid"), [("fixed", 65, 3500), ("relaxed", 95, 500)])
def test_after_gribik_hogan_and_pope(prices, price, paid, engine):
    units = [
        {"name": "A", "capacity_mw": 200, "cost_a": 65, "committable": False},
        {"name": "B", "capacity_mw": 200, "cost_a": 40, "cost_c": 6000},
    ]
    steps = [{"unit": u, "from_mw": 100, "price": p} for u, p in [("A", 110), ("B", 90)]]
    r = committed(one_node(units, [190], cost_steps=steps), commitment_prices=prices, engine=engine)
    assert_allclose(
        [r.cost.sum(), r.prices.item(), *r.make_whole], [15_850, price, 0, paid], atol=1e-4
    )
    assert r.load_payment.item() == pytest.approx(190 * price + paid)
    assert r.daily_profit[1] == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize("way", ["optimal", "rounded"])
def test_after_hua_and_baldick(way):
    units = [
        {"name": "A", "capacity_mw": 100, "cost_a": 60},
        {"name": "B", "capacity_mw": 100, "cost_a": 56, "cost_c": 600, "ramp_mw_per_hour": 60},
    ]
    r = committed(case := one_node(units, [70, 100, 170]), way)
    assert_allclose([r.cost.sum(), r.make_whole.sum(), *r.prices[:, 0]], [20_960, 560, 60, 60, 60])
    assert_allclose(r.dispatch[:, 1], [0, 60, 100], atol=1e-6)
    assert 62.8 <= committed(case, way, commitment_prices="relaxed").prices[2, 0] <= 65.6 + 1e-6


def test_a_curved_cost_is_scaled_by_the_commitment_too():
    """The least average of 400 + 10·P + 0.25·P² is 30, at 40 MW."""
    plant = PLANT | {"min_mw": 0, "cost_a": 10, "cost_b": 0.25, "cost_c": 400}
    r = committed(one_node([plant, BACKSTOP], [20]), commitment_prices="relaxed")
    assert_allclose([r.prices.item(), r.make_whole[0]], [30, 100], atol=0.02)


@pytest.mark.parametrize(("demand", "price"), [(100, 25), (0, 25), (101, 100)])
def test_a_relaxed_price_is_that_of_the_last_mw_or_else_the_first(demand, price):
    case = one_node([PLANT | {"cost_c": 500}, BACKSTOP], [demand, 50])
    assert committed(case, commitment_prices="relaxed").prices[0, 0] == pytest.approx(price)


def test_a_start_is_spread_over_the_periods_that_could_bear_it():
    case = one_node([PLANT | {"start_cost": 900}, BACKSTOP], [50, 50, 50])
    assert_allclose(committed(case, commitment_prices="relaxed").prices, 23, atol=1e-6)


def test_with_the_option_off_the_columns_change_nothing():
    columns = {"start_cost": 900, "min_up_hours": 3, "running_min_mw": 70, "no_load_cost": 50}
    plain, marked = (
        gridbid.clear(one_node([PLANT | {"cost_c": 5} | more, BACKSTOP], [50, 200]))
        for more in ({"committable": False}, columns)
    )
    for name in ("dispatch", "prices", "cost", "profit", "load_payment"):
        assert np.array_equal(getattr(plain, name), getattr(marked, name))
    assert marked.on.all()
    assert not (marked.make_whole.any() or marked.lost_opportunity.any() or marked.starts.any())


@pytest.mark.parametrize("hours", [1, 0.5])
def test_minimum_times_and_starts_carry_over_midnight(hours):
    plant = PLANT | {"start_cost": 100, "min_up_hours": 3 * hours, "min_down_hours": 4 * hours}
    cheap = BACKSTOP | {"name": "Cheap", "capacity_mw": 60, "cost_a": 1}
    case, last, found = (
        one_node([plant, cheap, BACKSTOP], [0, 0], {"period_hours": hours}),
        None,
        [],
    )
    for demand in ([50, 150], [50, 50], [50, 150], [150, 150], [150, 150]):
        last = committed(case, demand=demand, after=last)
        found += [(last.on[:, 0].tolist(), last.starts.sum())]
    assert found == [([0, 1], 1), ([1, 1], 0), ([1, 1], 0), ([1, 1], 0), ([1, 1], 0)]
    first = committed(case, demand=[50, 50], after=last)
    barred = committed(case, demand=[150, 150], after=first)
    assert not (first.on[:, 0].any() or barred.on[:, 0].any())
    again = committed(case, demand=[150, 150], after=barred)
    assert again.cost.sum() * hours == pytest.approx(100 + 2 * hours * (90 * 20 + 60))


def test_an_outage_overrides_a_minimum_time_and_a_surplus_that_is_forced_is_spilled():
    plant = PLANT | {"min_up_hours": 9, "initially_on": True, "initial_hours": 1, "stop_mw": 40}
    case = one_node([plant, BACKSTOP], [30, 90, 90], availability=by_period(Plant=[1, 1, 0.2]))
    r = committed(case)
    assert_allclose(np.c_[r.dispatch[:, 0], r.spill], [[40, 10], [90, 0], [0, 0]], atol=1e-6)


def test_a_unit_is_never_started_to_spill_and_ramps_down_before_it_stops():
    assert_allclose(committed(one_node([PLANT], [39])).shed, 39)
    slow = PLANT | {"cost_a": 200, "ramp_mw_per_hour": 25, "initial_mw": 100}
    r = committed(one_node([slow, BACKSTOP], [200] * 4))
    assert_allclose(r.dispatch[:, 0], [75, 50, 40, 0], atol=1e-6)


def test_marked_up_fixed_costs_are_made_whole_and_can_lose_the_day():
    case = one_node([PLANT | {"start_cost": 300, "cost_c": 50}, BACKSTOP], [50, 50])
    r = committed(case, start_bids=[[[700, 0]], [[9000, 0]]], no_load_bids=[60, 0])
    assert_allclose(r.make_whole, [[820, 0], [0, 0]], atol=1e-4)
    assert_allclose(r.daily_profit[:, 0], [420, 0], atol=1e-4)
    assert_allclose(r.cost.sum(axis=1), [2400, 10_000])
    assert_allclose(
        pickle.loads(pickle.dumps(r)).lost_opportunity[:, 0], [820, 7000 - 120], atol=1e-3
    )


def test_buyers_pay_the_make_whole_where_there_is_no_fixed_demand():
    town = {"name": "Town", "node": "A", "capacity_mw": 50, "value_a": 90, "value_b": 0}
    plant = PLANT | {"node": "A", "cost_b": 0, "committable": True, "start_cost": 300}
    r = committed(gridbid.case_from_tables(generators=[plant], buyers=[town]))
    assert_allclose(
        [r.buyer_payments.item(), r.load_payment.item(), ledger_gap(r)], [1300, 0, 0], atol=1e-4
    )


def test_a_tie_goes_by_name_whatever_the_order_of_rows():
    for names in ("ABC", "CBA", "BCA"):
        r = committed(one_node([PLANT | {"name": n, "cost_c": 9} for n in names], [50, 150]))
        assert r.frame("on")[list("ABC")].to_numpy().tolist() == [[1, 0, 0], [1, 1, 0]]


@pytest.mark.parametrize("way", ["optimal", "blocks"])
def test_a_search_that_reaches_its_time_limit_says_so_with_its_gap(way):
    with pytest.warns(gridbid.InputWarning, match=r"time_limit of 0 s, with a gap of \d"):
        r = committed(scarf(61), way, time_limit=0)
    assert r.timed_out
    assert r.cost.sum() * (1 - r.gap) <= 389 + 1e-3
    assert r.gap > 0
    assert r.dispatch.sum() + r.shed.sum() == pytest.approx(61)


def test_a_block_that_would_lose_is_rejected_and_none_is_made_whole():
    """The first worked book of orders, as a case."""
    units = [
        {"name": "Block", "capacity_mw": 12, "min_mw": 12, "cost_a": 40},
        BACKSTOP | {"capacity_mw": 13},
    ]
    buyers = [
        {"name": name, "node": "A", "capacity_mw": mw, "value_a": value, "value_b": 0}
        for name, mw, value in [("Keen", 10, 300), ("Idle", 14, 10)]
    ]
    r = committed(case := one_node(units, [0], buyers=buyers), "blocks")
    assert_allclose([r.prices.item(), r.bought.sum(), r.welfare.sum()], [100, 10, 2000], atol=1e-4)
    assert_allclose([r.make_whole.sum(), r.lost_opportunity[0]], [0, 720], atol=1e-4)
    assert committed(case).welfare.sum() == pytest.approx(2540)


def test_many_equal_blocks_take_no_long_search():
    r = committed(scarf(61), "blocks", time_limit=30)
    assert_allclose([r.cost.sum(), r.prices.item(), r.timed_out], [389, 7, 0])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"commitment": "best"}, "Unknown commitment"),
        ({"commitment": "self"}, "Only Spot-v0"),
        ({"commitment_prices": "relaxed"}, "needs commitment"),
        ({"commitment": "blocks", "commitment_prices": "relaxed"}, "needs commitment"),
        ({"commitment": True, "commitment_gap": 2}, "commitment_gap must be"),
        ({"commitment": True, "storage": "bidder"}, "whole day"),
        ({"commitment": True, "constraints": lambda m: []}, "cannot take commitment"),
        ({"start_bids": 3}, "need commitment"),
        ({"commitment": True, "start_bids": -3}, "must not be negative"),
        ({"commitment": True, "no_load_bids": [1, 2]}, "must have shape"),
        ({"reserve_bids": 3}, "reserve_requirement"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(gridbid.InputError, match=message):
        gridbid.clear("thermal_town", **options)


def test_what_cannot_apply_is_said():
    with pytest.warns(gridbid.InputWarning, match="no unit of five_bus is committable"):
        gridbid.clear("five_bus", commitment="optimal")
    with pytest.warns(gridbid.InputWarning, match="count only with"):
        gridbid.clear("five_bus", time_limit=3)
    with pytest.raises(gridbid.InputError, match="real-time market cannot take commitment"):
        gridbid.clear_real_time(committed("thermal_town", "rounded"))


def test_the_command_line():
    done = gridbid_command("clear", "thermal_town", "--commitment", "optimal", "--json")
    data, r = json.loads(done.stdout), committed("thermal_town")
    assert data["on"]["Gas B"] == r.on[:, 2].tolist()
    assert_allclose(list(data["make_whole"].values()), r.make_whole, atol=1e-3)
