"""`gridbid serve`: a local page on which to set a market's rules, and watch it run."""

from .server import serve

__all__ = ["serve"]
