"""Reinforcement-learning environments for bidding in electricity auctions.

Start with `parallel_env` for a PettingZoo environment, `gymnasium.make("gridbid/DayAhead-v0")` for
one learner, `batch_env` for full speed, or `clear` for one auction.
`help(gridbid.game_class("DayAhead-v0"))` describes a game.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

# First, so that it sees every other module as that is imported.
from . import moved as moved
from .core.errors import InputError, InputWarning
from .envs.registry import game_class
from .names import register_game, register_policy, register_pricing

if TYPE_CHECKING:
    from .cases.case import Case
    from .cases.formats.export import export_case
    from .cases.formats.folder import case_from_tables
    from .cases.formats.published import read_prices
    from .cases.load import load_case
    from .cases.scenario import Shock
    from .envs.adapters.batch import batch_env
    from .envs.adapters.pettingzoo import aec_env, parallel_env
    from .envs.policy import Policy, make_policy
    from .envs.spaces.seats import Seats
    from .markets.curtailment import clear_curtailment
    from .markets.day_ahead import Clearing, clear
    from .markets.offers import Offers
    from .markets.orders import clear_orders
    from .markets.real_time import clear_real_time

__version__ = "0.1.0"

# Loaded on first use, so that `import gridbid` stays quick.
_MODULES = {
    "cases.case": ["Case"],
    "cases.load": ["load_case"],
    "cases.scenario": ["Shock"],
    "envs.adapters.batch": ["batch_env"],
    "envs.adapters.pettingzoo": ["aec_env", "parallel_env"],
    "envs.policy": ["Policy", "make_policy"],
    "envs.spaces.seats": ["Seats"],
    "markets.day_ahead": ["Clearing", "clear"],
    "markets.offers": ["Offers"],
    "cases.formats.export": ["export_case"],
    "cases.formats.folder": ["case_from_tables"],
    "cases.formats.published": ["read_prices"],
    "markets.curtailment": ["clear_curtailment"],
    "markets.orders": ["clear_orders"],
    "markets.real_time": ["clear_real_time"],
}

__all__ = [
    "Case",
    "Clearing",
    "InputError",
    "InputWarning",
    "Offers",
    "Policy",
    "Seats",
    "Shock",
    "aec_env",
    "batch_env",
    "case_from_tables",
    "clear",
    "clear_curtailment",
    "clear_orders",
    "clear_real_time",
    "export_case",
    "game_class",
    "load_case",
    "make_policy",
    "parallel_env",
    "read_prices",
    "register_game",
    "register_policy",
    "register_pricing",
]


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
