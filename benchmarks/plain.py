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


def coupled_day(case, offers, demand):
    """As `day_ahead`, with the stores, ramp limits, links and stepwise `offers` of a case."""
    (periods, nodes), units, stores, links = demand.shape, case.units, case.stores, case.links
    lines, hours, of_units = case.branches, case.period_hours, slice(len(units.names))

    def each(values):
        return np.broadcast_to(values, (periods, np.shape(values)[-1]))

    selling, storing = offers.of(of_units).first_copy(), offers.of(case.of_stores).first_copy()
    (a, b), width = map(each, selling.lines()), each(selling.by_block(selling.capacity))
    block = cp.Variable(width.shape, nonneg=True)
    output = block @ at_nodes(np.arange(width.shape[1]) % len(units.names), len(units.names))
    drawn, given, stored = (
        cp.Variable((periods, len(stores.names)), nonneg=True) for _ in range(3)
    )
    angle, flow = cp.Variable((periods, nodes)), cp.Variable((periods, len(lines.names)))
    sent = cp.Variable((periods, len(links.names)))
    incidence = at_nodes(lines.start, nodes) - at_nodes(lines.end, nodes)
    supply = output @ at_nodes(units.node, nodes) + (given - drawn) @ at_nodes(stores.node, nodes)
    leaving = flow @ incidence + sent @ (at_nodes(links.start, nodes) - at_nodes(links.end, nodes))
    balance = demand - supply + leaving == 0
    gained = drawn @ np.diag(stores.charge_efficiency) - given @ np.diag(
        1 / stores.discharge_efficiency
    )
    moves = cp.diff(output[:, case.ramped])
    up, down = (each(limit)[1:] for limit in hours * units.ramps[:, case.ramped])
    constraints = [
        balance,
        flow == angle @ (incidence.T @ sparse.diags_array(1 / lines.reactance)),
        angle[:, 0] == 0,
        flow <= each(lines.capacity_mw),
        flow >= -each(lines.capacity_mw),
        sent <= each(links.most_mw),
        sent >= each(links.least_mw),
        block <= width,
        output >= each(np.minimum(units.min_mw, selling.capacity)),
        moves <= up,
        moves >= -down,
        stored[0] == stores.initial_mwh + hours * gained[0],
        stored[1:] == stored[:-1] + hours * gained[1:],
        stored[-1] == stores.initial_mwh,
        stored <= each(stores.energy_mwh),
        drawn @ np.diag(1 / stores.charge_mw) + given @ np.diag(1 / stores.power_mw) <= 1,
    ]
    buy, sell = each(storing.a), each(storing.marginal(stores.power_mw))
    cost = cp.sum(cp.multiply(a, block) + cp.multiply(b, cp.square(block)))
    cost += cp.sum(cp.multiply(sell, given) - cp.multiply(buy, drawn))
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
