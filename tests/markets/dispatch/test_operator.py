"""The operator with its screening and engines."""

import copy
import pickle

import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gridbid
from gridbid.markets.day_ahead import DayAheadAuction
from gridbid.markets.dispatch import screening
from gridbid.markets.offers import truthful
from helpers import ENGINES


def prices(auction):
    return auction.clear(truthful(auction.case), auction.case.loads.levels[:1]).prices


@pytest.mark.parametrize("engine", ENGINES)
def test_lines_taken_in_as_they_fill_give_the_same_prices_and_can_be_copied(monkeypatch, engine):
    case = gridbid.load_case("five_bus")
    screened = prices(DayAheadAuction(case, engine=engine))
    monkeypatch.setattr(screening, "LARGE", 0)
    auction = DayAheadAuction(case, engine=engine)
    assert_allclose(prices(auction), screened, atol=1e-6)
    assert auction.operator.seen_full.any()
    for twin in (copy.deepcopy(auction), pickle.loads(pickle.dumps(auction))):
        assert (twin.operator.periods, twin.operator.engine) == (24, engine)
        assert_array_equal(prices(twin), prices(auction))
