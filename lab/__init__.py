"""Runs, metrics, benchmarks, the papers' experiments and reports."""
