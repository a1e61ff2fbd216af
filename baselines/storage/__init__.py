"""Bidders for markets with memory: one that plans against a forecast, and one that sees the future."""

from .forecast import ForecastOptimiser
from .foresight import PerfectForesight

__all__ = ["ForecastOptimiser", "PerfectForesight"]
