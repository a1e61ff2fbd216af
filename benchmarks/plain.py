"""The baselines of the speed benchmark: each auction as one would first write it in cvxpy."""

import cvxpy as cp
import numpy as np
from scipy import sparse

from gridbid.markets.dispatch.circuits import circuits_of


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


def with_parts(case, a, b, demand):
    """As `day_ahead`, with the links, losses, constraints, reserve and free disposal of a case."""
    (periods, nodes), units, circuits = demand.shape, case.units, circuits_of(case)
    held, rules, blocks = case.reserve, circuits.constraints, case.losses

    def each(values):
        return np.tile(values, (periods, 1))

    output = cp.Variable((periods, len(a)), nonneg=True)
    reserve = cp.Variable((periods, len(held.names)), nonneg=True)
    flow, angle = cp.Variable((periods, len(circuits.names))), cp.Variable((periods, nodes))
    ahead, back = (cp.Variable((periods, len(blocks.mw)), nonneg=True) for _ in range(2))
    lost = sparse.diags_array(blocks.factor) @ circuits.of_block
    at_end, at_start = flow - ahead @ lost, -flow - back @ lost
    arriving = at_end @ circuits.entering + at_start @ circuits.leaving
    balance = demand - output @ at_nodes(units.node, nodes) - arriving <= 0
    network, lossy = circuits.network, np.unique(blocks.circuit)
    of_unit = 1.0 * (held.unit[:, None] == np.arange(len(a)))
    constraints = [
        balance,
        flow[:, : circuits.ac] == angle @ (network.incidence.T.toarray() / case.branches.reactance),
        flow <= each(circuits.most),
        flow >= each(circuits.least),
        flow[:, lossy] == (ahead - back) @ circuits.of_block[:, lossy],
        ahead <= each(circuits.block_mw),
        back <= each(circuits.block_mw),
        flow @ rules.on_flows.T + output @ rules.on_outputs.T <= each(rules.limit),
        reserve <= each(held.mw),
        output + reserve @ of_unit <= each(units.available_mw),
    ]
    for link in np.flatnonzero(case.links.sets_risk):
        for delivered, node in [(at_end, case.links.end), (at_start, case.links.start)]:
            local = 1.0 * (network.island[held.node] == network.island[node[link]])
            constraints.append(delivered[:, circuits.ac + link] <= reserve @ local)
    cost = cp.sum(output @ a + cp.square(output) @ b + reserve @ held.price)
    cp.Problem(cp.Minimize(cost), constraints).solve(solver=cp.CLARABEL)
    return balance.dual_value
