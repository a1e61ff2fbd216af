"""The numba solver: the fast engine, and the exact finish of Clarabel's answers."""
