"""`gridbid report`: one HTML file for a run, and its figures for notebooks."""

from .document import figures, write_report

__all__ = ["figures", "write_report"]
