"""Stochastic profit optimisation: the GAMLSS bidder of Kiose (2015), and one that moves prices."""

from .bidder import Spo
from .impact import SpoImpact
from .optimiser import best_bid, best_offer

__all__ = ["Spo", "SpoImpact", "best_bid", "best_offer"]
