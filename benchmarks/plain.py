"""The baselines of the speed benchmark: each auction as one would first write it in cvxpy."""

import cvxpy as cp
import numpy as np
from scipy import sparse


def at_nodes(node, nodes):
    return sparse.csr_array((np.ones(len(node)), (np.arange(len(node)), node)), (len(node), nodes))


def day_ahead(case, a, b, demand):
    """Angles and flows, the whole day in one problem, rebuilt at each call. Returns the prices."""
    periods, nodes = demand.shape
    units, lines = case.units, case.branches
    incidence = at_nodes(lines.start, nodes) - at_nodes(lines.end, nodes)
    a, b, capacity = (np.tile(v, (periods, 1)) for v in (a, b, units.available_mw))
    limit = np.tile(lines.capacity_mw, (periods, 1))
    output = cp.Variable(a.shape, nonneg=True)
    angle = cp.Variable((periods, nodes))
    flow = cp.Variable(limit.shape)
    balance = demand - output @ at_nodes(units.node, nodes) + flow @ incidence == 0
    constraints = [
        balance,
        flow == angle @ (incidence.T @ sparse.diags_array(1 / lines.reactance)),
        angle[:, 0] == 0,
        output <= capacity,
        flow <= limit,
        flow >= -limit,
    ]
    cost = cp.sum(cp.multiply(a, output) + cp.multiply(b, cp.square(output)))
    cp.Problem(cp.Minimize(cost), constraints).solve(solver=cp.CLARABEL)
    return balance.dual_value


def curtailment(bids, outputs, volume):
    cut = cp.Variable(len(bids), nonneg=True)
    cp.Problem(cp.Minimize(bids @ cut), [cut <= outputs, cp.sum(cut) == volume]).solve(cp.CLARABEL)
    return cut.value
