"""A step's results as named arrays, for records and pictures. Buyers' MW are negative in them."""

import numpy as np

from ...core.arrays import Array
from ...markets.day_ahead import Clearing
from ...markets.real_time import Redispatch
from ...markets.trades import Trades


def day_ahead_detail(cleared: Clearing) -> dict[str, Array]:
    """A batch's results, each (copies, periods, ...), in MW, per MWh or in money per hour."""
    offers, mw, sides = cleared.curves, cleared.traded, cleared.case.sides
    change = 0 if cleared.cost_change is None else cleared.cost_change
    most = cleared.limits.most if cleared.limits else offers.capacity
    return {
        "demand": cleared.solved.total_load,
        "system_price": cleared.solved.system_price,
        **_physical(cleared),
        "consumer_cost": cleared.load_payment + cleared.buyer_payments.sum(axis=-1),
        "period_profit": cleared.surplus,
        "accepted": sides * mw,
        "offer": sides * offers.marginal(mw),
        "marginal_cost": sides * cleared.case.traders.marginal_cost(mw) + change,
        "offer_a": offers.a,
        "offer_b": offers.b,
        "offer_mw": most * (sides > 0),  # the merit order is of supply alone
        **({"step_mw": offers.step_mw, "step_rise": offers.step_rise} if offers.steps else {}),
        "prices": cleared.prices,
        "flows": cleared.circuit_flows,
        **_side_payments(cleared),
    }


def _side_payments(cleared: Clearing) -> dict[str, Array]:
    case, found = cleared.case, {}
    if cleared.commitment:
        found = {"on": case.by_trader(cleared.on), "starts": case.by_trader(cleared.starts)}
    if cleared.commitment and cleared.commitment.days:
        every_period = np.ones(cleared.on.shape[1])
        found["make_whole"] = case.by_trader(cleared.hourly_make_whole)
        found |= {k: getattr(cleared, k)[:, None] * every_period for k in ("gap", "timed_out")}
    if cleared.required is not None:
        found |= {"reserve": cleared.reserve, "reserve_revenue": cleared.reserve_revenue}
        found["reserve_price"] = cleared.reserve_prices.max(axis=-1)
        found["reserve_shortfall"] = cleared.reserve_shortfall.sum(axis=-1)
    return found


def real_time_detail(cleared: Clearing, result: Redispatch) -> dict[str, Array]:
    """As `day_ahead_detail`, for a day that `result` has redispatched."""
    ahead = day_ahead_detail(cleared)
    return (
        ahead
        | _physical(result)
        | {
            # Consumers fund redispatch, so what it pays to buyers stays among them.
            "consumer_cost": ahead["consumer_cost"] + result.revenue.sum(axis=-1),
            "redispatch_cost": result.redispatch_cost,
            "period_profit": ahead["period_profit"] + result.surplus,
            "inc_price": result.inc_price,
            "dec_price": result.dec_price,
            "inc": result.settlement.inc,
            "dec": result.settlement.dec,
            "real_time_prices": result.prices,
            "real_time_flows": result.circuit_flows,
        }
    )


def _physical(result: Trades) -> dict[str, Array]:
    return {
        "demand": result.solved.total_load,
        "shed": result.solved.total_shed,
        "cost": result.cost,
        "welfare": result.welfare,
        "dispatch": result.case.sides * result.traded,
        **({"reserve_cost": result.reserve_cost} if result.case.reserve.names else {}),
        **({"stored": result.stored} if result.case.stores.names else {}),
        **({"emissions": result.emissions} if result.case.units.co2_per_mwh.any() else {}),
    }
