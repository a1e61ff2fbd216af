import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import gridbid
from gridbid import clear
from gridbid.lab.papers import reproduce
from gridbid.lab.papers.transmission_rights import (
    most_owed,
    random_grid,
    reserve_example,
    worked_examples,
)
from gridbid.markets.beneficiary import without
from gridbid.markets.hub_auction import HubAuction
from gridbid.markets.rights import Right, auction_rights, settle_rights, simultaneously_feasible
from gridbid.markets.schedule import balanced, extreme_patterns, funding
from helpers import ENGINES, tables_case

LINE = [{"from": "A", "to": "B", "reactance": 1, "capacity_mw": 50}]
UNITS = [("A", 500, 10), ("B", 500, 40)]


def test_philpotts_worked_examples():
    claims = worked_examples()
    assert len(claims) == 17
    assert [claim for claim in claims if not claim.holds] == []


def test_counterflows_make_room():
    case = tables_case(UNITS, {"B": 200}, branches=LINE)
    assert not simultaneously_feasible(case, [Right("A", "B", 50.01)])
    assert simultaneously_feasible(case, [Right("A", "B", 70), Right("B", "A", 20)])


def test_an_auction_worked_on_paper():
    case = tables_case(UNITS, {"B": 200}, branches=LINE)
    bids = [Right("A", "B", 40), Right("A", "B", 40), Right("B", "A", 10)]
    award = auction_rights(case, bids, [30, 20, -5])
    assert_allclose([right.mw for right in award.rights], [40, 20, 10], atol=1e-5)
    assert_allclose(award.prices, [20, 20, -20], atol=1e-4)
    assert award.revenue == pytest.approx(50 * 20)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_environments_auction_is_the_general_one(engine):
    case, rng = gridbid.load_case("six_node"), np.random.default_rng(0)
    mw, price = case.units.capacity_mw * [1, -1, 1, -1, 1, 1], rng.uniform(1, 20, 6)
    held, cost = HubAuction(case, 1, engine).clear(mw[None], price[None])
    ends = [
        (case.node_names[n], "Node2")[:: 1 if q > 0 else -1]
        for n, q in zip(case.units.node, mw, strict=True)
    ]
    award = auction_rights(
        case, [Right(*pair, abs(q)) for pair, q in zip(ends, mw, strict=True)], price
    )
    assert award.revenue > 0
    assert_allclose(np.abs(held[0]), [right.mw for right in award.rights], atol=0.01)
    assert_allclose(cost[0] * np.sign(mw), award.prices, atol=0.001)


@settings(max_examples=20)
@given(st.integers(0, 2**32))
def test_rent_covers_every_feasible_set_of_rights(seed):
    case = random_grid(np.random.default_rng(seed))
    result = clear(case)
    assert (most_owed(result, case.node_names) <= result.congestion_rent * (1 + 1e-4) + 0.05).all()


def test_adequacy_fails_under_reserve():
    payout = settle_rights(clear(reserve_example()), [Right("North", "South", 30)])
    assert_allclose([payout.owed[0, 0], payout.paid[0, 0], payout.scale[0]], [450, 300, 2 / 3])


def test_adequacy_fails_under_an_outage():
    case, rights = tables_case(UNITS, {"B": 200}, branches=LINE * 2), [Right("A", "B", 100)]
    assert simultaneously_feasible(case, rights)
    assert settle_rights(clear(case), rights).scale == pytest.approx([1])
    assert settle_rights(clear(without(case, ["A-B#2"])), rights).scale == pytest.approx([0.5])


@pytest.mark.filterwarnings("ignore:Negative prices")
def test_adequacy_fails_under_negative_prices():
    # A right that fits by spilling power is paid for it when prices are negative.
    losses = [{"branch": "A-B", "mw": 50, "loss_factor": 0.1}]
    case = tables_case([("A", 500, -10)], {"B": 9}, branches=LINE, losses=losses)
    rights = [Right("A", "B", 45, 5)]
    assert simultaneously_feasible(case, rights, free_disposal=True)
    assert settle_rights(clear(case), rights).scale < 0.5


def test_the_payment_into_the_account_worked_on_paper():
    losses = [{"branch": "A-B", "mw": 25, "loss_factor": factor} for factor in (0.1, 0.2)]
    case = tables_case(UNITS, {"B": 200}, {"period_hours": 0.5}, branches=LINE, losses=losses)
    patterns = [balanced(case, pattern) for pattern in extreme_patterns(case, ["A", "B"])]
    account = funding(clear(case), patterns, [Right("A", "B", 50, 42.5)])
    assert_allclose(account.from_lines, 0.5 * 50 * (0.8 * 40 - 10))
    assert_allclose(account.from_loss_blocks, 0.5 * 25 * 0.1 * 40)
    assert_allclose(account.owed, account.total)
    assert account.adequate.all()
    with pytest.warns(gridbid.InputWarning, match="loading of A-B is negative"):
        assert not funding(clear(case), patterns[1:], [Right("A", "B", 10, 9)]).adequate.any()


def test_the_schedule_on_two_islands_and_on_a_lossless_grid():
    for name, hubs in [("two_islands", ["Hub", "City"]), ("six_node", ["Node6", "Node2"])]:
        patterns = [balanced(name, pattern) for pattern in extreme_patterns(name, hubs)]
        account = funding(clear(name), patterns, [Right(*hubs, 100)])
        assert account.adequate.all()
        assert account.from_hvdc.any() == (name == "two_islands")


def test_reproduce(tmp_path):
    folder = reproduce("transmission-rights", ["grids=4"], tmp_path)
    assert (folder / "claims.csv").read_text().count("True") >= 17
