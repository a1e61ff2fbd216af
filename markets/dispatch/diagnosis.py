"""Why a period has no answer. It is called infeasible only on a certificate."""

import numpy as np
from scipy import sparse

from ...core.arrays import Array
from ...core.errors import InputError
from .formulation import Formulation
from .model import ClarabelEngine, state
from .optimality import Problem, proven_cost
from .program import Segments
from .solver import Conic, Status, stalled, status_of

IMBALANCE = 1e3  # the weight of a missed equation, so that a limit is blamed where one can be


def no_answer(
    market: Formulation, engine: ClarabelEngine, segments: Segments, levels: Array
) -> InputError:
    """The error for one period of `market` that the exact `engine` of a full program has not solved.

    It finds the least that the rows must be missed by. If that is above zero, the multipliers prove
    that no dispatch fits, and the row that is missed most is named.
    """
    p, name, day = engine.program, market.case.name, engine.numbers(segments, levels)
    columns, equations, lines = len(p.node), len(engine.equations), len(engine.lines)
    # Each row gains a column that makes up what it misses, and each equation one more.
    makes_up = sparse.block_diag([np.kron([1, -1], np.eye(equations)), -sparse.eye_array(lines)])
    rows = sparse.hstack(
        [sparse.csr_array(np.vstack([engine.equations, engine.lines])), makes_up], "csr"
    )
    cost = np.repeat([0, IMBALANCE, 1], [columns, 2 * equations, lines])
    floored = np.flatnonzero(np.r_[engine.floored, cost[columns:] > 0])
    capped = np.flatnonzero(engine.capped)
    numbers = cost, 0 * cost, day.width[0, capped], day.need[0], day.room[0]
    model = state(rows[:equations], rows[equations:], *numbers, bounded=(floored, capped))

    if Conic(model.problem).run_exactly() is Status.SOLVED:
        dual, missed = np.zeros((2, len(p.low)))
        dual[:equations] = model.balance.dual_value
        for limits in model.limits:
            np.add.at(dual, engine.line, -engine.sign * limits.dual_value)
        made_up = np.abs(makes_up @ model.x.value[columns:])
        np.add.at(missed, np.r_[np.arange(equations), engine.line], made_up)
        problem = Problem.of(p, segments, levels)
        free = problem._replace(a=0 * problem.a, b=0 * problem.b)
        if proven_cost(p, free, dual[None] / max(np.abs(dual).max(), 1))[0] > 1e-7:
            row = int(missed.argmax())
            what = f"the balance at {market.case.node_names[p.factors[row].argmax()]}"
            if row >= p.islands:
                what = market.row_names[p.lines[row - p.islands]]
            return InputError(
                f"No dispatch fits the grid of {name}, even with load shedding. "
                f"The nearest misses {what} by {missed[row]:.4g} MW."
            )
    if status_of(engine.reported, {}) is Status.UNBOUNDED:
        return InputError(
            f"The cost of {name} has no lower bound: links with no limit gain by sending power "
            "round a loop. Give them limits, or check their efficiency and cost."
        )
    return stalled(engine.reported)
