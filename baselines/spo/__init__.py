"""Stochastic profit optimisation: the GAMLSS bidder of Kiose (2015)."""

from .bidder import Spo
from .optimiser import best_bid, best_offer

__all__ = ["Spo", "best_bid", "best_offer"]
