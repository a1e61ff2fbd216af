"""Pricing rules: what each unit is paid for the energy that it sold day-ahead."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from ..core.arrays import Array
from ..core.errors import InputError, suggest
from ..core.registry import Entry, load

if TYPE_CHECKING:
    from .clearing import Clearing

__all__ = [
    "PRICING_RULES",
    "PricingRule",
    "buyers_payment",
    "pay_as_bid",
    "pay_as_curve",
    "pricing_rule",
    "stores_revenue",
    "uniform",
]

# From a clearing to revenue per hour, shaped as its dispatch: (..., periods, units).
PricingRule = Callable[["Clearing"], Array]


def uniform(cleared: "Clearing") -> Array:
    """(periods, units) revenue per hour of `cleared`, with all output paid the price at its node."""
    return cleared.unit_prices * cleared.dispatch


def pay_as_bid(cleared: "Clearing") -> Array:
    """(periods, units) revenue per hour of `cleared`, with all output paid the unit's marginal offer."""
    return cleared.offers.marginal(cleared.dispatch) * cleared.dispatch


def pay_as_curve(cleared: "Clearing") -> Array:
    """(periods, units) revenue per hour of `cleared`: the area under each unit's offer curve."""
    return cleared.offers.area(cleared.dispatch)


def buyers_payment(cleared: "Clearing") -> Array:
    """(periods, buyers) money per hour that the buyers of `cleared` pay.

    "pay_as_bid" and "pay_as_curve" apply to them too. Under any other rule they pay their node's price.
    """
    bought, curves = cleared.bought, cleared.buying
    if curves and cleared.pricing == "pay_as_bid":
        return -curves.marginal(bought) * bought
    if curves and cleared.pricing == "pay_as_curve":
        return -curves.area(bought)
    return cleared.trader_prices[..., cleared.case.of_buyers] * bought


def stores_revenue(cleared: "Clearing") -> Array:
    """(periods, stores) money per hour that the stores of `cleared` get, less what they pay.

    Under "pay_as_bid" and "pay_as_curve" they trade at their own prices, and otherwise at their node's.
    """
    if (curves := cleared.storing) and cleared.pricing in ("pay_as_bid", "pay_as_curve"):
        return curves.area(cleared.delivered) + curves.area(-cleared.drawn)
    return cleared.trader_prices[..., cleared.case.of_stores] * cleared.storage


PRICING_RULES = {
    "uniform": Entry(uniform, "Pays the price at a unit's node"),
    "pay_as_bid": Entry(pay_as_bid, "Pays a unit's own marginal offer, for all its output"),
    "pay_as_curve": Entry(pay_as_curve, "Pays the area under a unit's offer curve"),
}


def pricing_rule(name: str) -> PricingRule:
    """The rule that is registered as `name`, or that it names as "module:function"."""
    if not isinstance(name, str) or (name not in PRICING_RULES and ":" not in name):
        raise InputError(f"Unknown pricing {name!r}. {suggest(name, PRICING_RULES)}")
    rule = load(PRICING_RULES[name].target if name in PRICING_RULES else name)
    if not callable(rule):
        raise InputError(f"The pricing rule {name!r} is not a function.")
    return rule
