"""A step's results as named arrays, for records and pictures."""

from ...core.arrays import Array
from ...markets.day_ahead import Clearing
from ...markets.real_time import Redispatch


def day_ahead_detail(cleared: Clearing) -> dict[str, Array]:
    """A batch's results, each (copies, periods, ...), in MW, per MWh or in money per hour."""
    offers, output = cleared.offers, cleared.dispatch
    return {
        "demand": cleared.solved.total_demand,
        "system_price": cleared.solved.system_price,
        "shed": cleared.solved.total_shed,
        "cost": cleared.cost,
        "consumer_cost": cleared.load_payment,
        "period_profit": cleared.profit,
        "dispatch": output,
        "accepted": output,
        "offer": offers.marginal(output),
        "marginal_cost": cleared.case.units.marginal_cost(output),
        "offer_a": offers.a,
        "offer_b": offers.b,
        "offer_mw": offers.capacity,
        **({"step_mw": offers.step_mw, "step_rise": offers.step_rise} if offers.steps else {}),
        "prices": cleared.prices,
        "flows": cleared.circuit_flows,
    }


def real_time_detail(cleared: Clearing, result: Redispatch) -> dict[str, Array]:
    """As `day_ahead_detail`, for a day that `result` has redispatched."""
    ahead = day_ahead_detail(cleared)
    return ahead | {
        "demand": result.solved.total_demand,
        "shed": result.solved.total_shed,
        "cost": result.cost,
        "consumer_cost": ahead["consumer_cost"] + result.redispatch_cost,
        "redispatch_cost": result.redispatch_cost,
        "period_profit": ahead["period_profit"] + result.profit,
        "inc_price": result.inc_price,
        "dec_price": result.dec_price,
        "dispatch": result.dispatch,
        "inc": result.inc,
        "dec": result.dec,
        "real_time_prices": result.prices,
        "real_time_flows": result.circuit_flows,
    }
