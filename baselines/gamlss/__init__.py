"""Generalised additive models for location, scale and shape (Rigby and Stasinopoulos 2005)."""

from .families import FAMILIES, Distribution, distribution
from .fitting import ConvergenceWarning, Fit, fit
from .selection import Selection, select
from .terms import Factor, Smooth

__all__ = [
    "FAMILIES",
    "ConvergenceWarning",
    "Distribution",
    "Factor",
    "Fit",
    "Selection",
    "Smooth",
    "distribution",
    "fit",
    "select",
]
