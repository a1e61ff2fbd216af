"""Gives names to games, policies and pricing rules, here and in other libraries."""

import gymnasium
import pettingzoo

from .core.registry import Entry
from .envs.registry import GAMES, POLICIES
from .markets.pricing import PRICING_RULES, PricingRule

__all__ = ["register_game", "register_policy", "register_pricing"]


def register_game(name: str, game: type | str, summary: str = "") -> None:
    """Makes a game available through every interface, in this process.

    Args:
        name: Such as "Taxed-v0". Gymnasium and PettingZoo know it as "gridbid/Taxed-v0".
        game: A `Game` subclass, or "module:Class".
        summary: One line for `gridbid list`.
    """
    GAMES[name] = Entry(game, summary)
    gymnasium.register(
        f"gridbid/{name}",
        entry_point="gridbid.envs.adapters.gymnasium:MarketEnv",
        vector_entry_point="gridbid.envs.adapters.gymnasium:MarketVectorEnv",
        kwargs={"name": name},
    )
    if hasattr(pettingzoo, "register"):
        for kind in ("parallel", "aec"):
            entry_point = f"gridbid.envs.adapters.pettingzoo:{kind}_env"
            pettingzoo.register(kind, f"gridbid/{name}", entry_point, kwargs={"name": name})


def register_policy(name: str, policy: type | str, summary: str = "") -> None:
    """Gives a policy a name for `rivals=` and for configs, in this process.

    Args:
        name: Such as "cautious".
        policy: A class that follows `Policy`, or "module:Class".
        summary: One line for `gridbid list`.
    """
    POLICIES[name] = Entry(policy, summary)


def register_pricing(name: str, rule: PricingRule | str, summary: str = "") -> None:
    """Gives a day-ahead pricing rule a name for `pricing=`, in this process.

    Loads pay what generators get, as under pay-as-bid.

    Args:
        name: Such as "half_and_half".
        rule: A function, or "module:function". It takes a `Clearing`, and returns revenue per hour
            with the shape of its `dispatch`, which is (periods, units) or (copies, periods, units).
        summary: One line for `gridbid list`.

    Example:
        >>> import gridbid
        >>> gridbid.register_pricing("tariff", lambda cleared: 40 * cleared.dispatch)
        >>> float(gridbid.clear("six_node", demand=500, pricing="tariff").revenue.sum().round())
        20000.0
    """
    PRICING_RULES[name] = Entry(rule, summary)
