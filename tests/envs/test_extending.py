"""A new kind of bid and a new pricing rule work with the parts that exist."""

import numpy as np
import pytest

import gridbid
from gridbid.envs.day_ahead import DayAhead
from gridbid.envs.game import Outcome
from gridbid.envs.spaces.bids import BidPart, BidType, GridAxis, Market, Side
from gridbid.lab import metrics
from gridbid.lab.record import evaluate
from gridbid.markets.pricing import PRICING_RULES
from helpers import make_case

CASE = make_case([(0, 100, 10, 0), (0, 100, 30, 0)], [80], offer_cap=100)
FUEL = Market("fuel", Side.BUY)


class BuysFuel(DayAhead):
    """A unit also bids for fuel that is worth 20, and gets it if it bids 12 or more.

    The part's name would mislead any code that went by names.
    """

    def bid_parts(self):
        fuel = BidPart(20.0, 0.0, 40.0, BidType.price(FUEL, axis=GridAxis.SECOND))
        return [super().bid_parts()[0] | {"block_price_high": fuel}]

    def play(self, today, step, values):
        energy, bid = super().play(today, step, values), values["block_price_high"][:, 0]
        return Outcome(today, energy.profit + (20 - bid) * (bid >= 12), energy.result)


@pytest.mark.parametrize(
    ("policy", "bid"), [("truthful", 20), ("markup", 16), ("cap", 0), ("spo", 20)]
)
def test_baselines_bid_a_new_part_in_its_own_direction(policy, bid):
    game = evaluate(BuysFuel, policy, days=20, case=CASE, engine="compiled").game
    assert game.decode(game.actions)["block_price_high"] == pytest.approx(bid)


def test_the_search_and_the_learners_find_the_gain_of_a_new_part():
    run = evaluate(BuysFuel, days=1, case=CASE, engine="compiled")
    assert metrics.exploitability(run, "G1").item() == pytest.approx(8, abs=0.01)
    learnt = evaluate(BuysFuel, {"G1": "best_constant"}, days=510, case=CASE, engine="compiled")
    assert learnt.profit[-1, 1] > 7
    grid = gridbid.parallel_env(BuysFuel, discrete=3).game.grid
    assert set(grid[:, 2]) == {0, -0.5, -1}


def midway(cleared):
    return (cleared.unit_prices + cleared.offers.marginal(cleared.dispatch)) / 2 * cleared.dispatch


def test_a_pricing_rule_by_name_or_by_path(monkeypatch, tmp_path):
    monkeypatch.setitem(PRICING_RULES, "midway", None)  # so that it is gone afterwards
    gridbid.register_pricing("midway", midway)
    cleared = gridbid.clear(CASE, demand=150, pricing="midway")
    assert cleared.daily_profit == pytest.approx([100 * 10, 0])
    assert cleared.load_payment == pytest.approx([100 * 20 + 50 * 30])
    with pytest.raises(ValueError, match="Set real_time_pricing"):
        gridbid.parallel_env("TwoSettlement-v0", pricing="midway")

    (tmp_path / "rules.py").write_text("def flat(c): return 50 * c.dispatch\ndef bad(c): return 1")
    monkeypatch.syspath_prepend(tmp_path)
    options = {"case": CASE, "pricing": "rules:flat", "real_time_pricing": "uniform"}
    assert np.allclose(evaluate("TwoSettlement-v0", days=1, **options).profit, [80 * 40, 0])
    with pytest.raises(ValueError, match="shape of the dispatch"):
        evaluate("DayAhead-v0", pricing="rules:bad")
