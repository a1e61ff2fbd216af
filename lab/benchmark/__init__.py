"""Compares policies over tasks and seeds."""

from .run import run_benchmark

__all__ = ["run_benchmark"]
