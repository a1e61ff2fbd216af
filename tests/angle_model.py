"""Random grids with every part, and a model of them with angles that uses none of the product's code."""

import warnings
from types import SimpleNamespace

import cvxpy as cp
import numpy as np

import gridbid

SHORTAGE = 3000


def random_tables(seed):
    """The tables of a case with three periods. Round numbers make ties and step edges common."""
    rng = np.random.default_rng(seed)
    count, rough = int(rng.integers(2, 9)), rng.random() < 0.4
    nodes = [f"N{n}" for n in range(count)]

    def pick(*values):
        return float(rng.choice(values) * (rng.uniform(0.7, 1.3) if rough else 1))

    def some(most, chance=0.6):
        return range(rng.integers(1, most + 1) if rng.random() < chance else 0)

    def ends():
        return dict(zip(("from", "to"), rng.choice(nodes, 2, replace=False).tolist(), strict=True))

    pairs = [{"from": nodes[n], "to": nodes[rng.integers(n)]} for n in range(1, count)]
    pairs = [pair for pair in pairs if rng.random() < 0.8] + [ends() for _ in some(count, 0.8)]
    branches = [
        pair
        | {
            "name": f"B{i}",
            "reactance": 10 ** rng.uniform(-4, 0) if seed % 2 else pick(0.1, 0.1, 0.2),
            "capacity_mw": pick(20, 50, 100, 200, np.inf),
            "shift_degrees": pick(-1, 2, 15) * (rng.random() < 0.1),
        }
        for i, pair in enumerate(pairs)
    ]
    links = []
    for i in some(3, 0.8):
        most = pick(20, 50, 100, 100, 1e9)
        least = rng.choice([-most, 0, 5], p=[0.5, 0.45, 0.05])
        links.append(ends() | {"name": f"K{i}", "capacity_mw": most, "min_mw": least})
        if least >= 0:
            links[-1] |= {"efficiency": rng.choice([1, 1, 0.9]), "cost": pick(0, 0, 2)}
        links[-1]["sets_risk"] = rng.random() < 0.3
    generators = [
        {
            "name": f"G{i}",
            "node": rng.choice(nodes),
            "capacity_mw": pick(20, 50, 100, 200),
            "cost_a": pick(-10, 0, 10, 20, 20, 50),
            "cost_b": pick(0, 0, 0, 0.01, 0.1),
            "min_mw": pick(0, 0, 0, 0, 0, 5),
        }
        for i in range(rng.integers(1, 9))
    ]
    units, circuits = [g["name"] for g in generators], branches + links
    limited = [c["name"] for c in circuits if c["capacity_mw"] < 1e6]
    constraints = []
    for i in some(2, 0.5):
        row = {"name": f"C{i}", "limit": pick(0, 20, 50, 100)}
        constraints.append(row | {"unit": rng.choice(units), "weight": pick(0, 0, 0.5, 1)})
        for circuit in rng.permutation([c["name"] for c in circuits])[:2]:
            constraints.append(row | {"branch": circuit, "weight": pick(-1, 1, 0.5)})
    outages = [b["name"] for b in branches if rng.random() < 0.3] if rng.random() < 0.4 else []
    demand = [
        {n: pick(0, 0, 10, 20, 50) for n in nodes[1:]} | {"N0": pick(60, 100)} for _ in range(3)
    ]
    return {
        "settings": {
            "free_disposal": rng.random() < 0.3,
            "n_minus_1": outages,
            "emergency_rating": 1.2,
        },
        "nodes": [{"name": node, "zone": f"Z{rng.integers(3)}"} for node in nodes],
        "branches": branches,
        "links": links,
        "generators": generators,
        "buyers": [
            {
                "name": f"U{i}",
                "node": rng.choice(nodes),
                "capacity_mw": pick(20, 50),
                "value_a": pick(10, 20, 60),
                "value_b": pick(0, 0, 0.1),
            }
            for i in some(2)
        ],
        "losses": [
            {"branch": name, "mw": pick(10, 20), "loss_factor": factor}
            for name in (limited if rng.random() < 0.5 else [])
            if rng.random() < 0.6
            for factor in (0.02, 0.05)[: rng.integers(1, 3)]
        ],
        "constraints": constraints,
        "reserve": [
            {"name": f"R{i}", "mw": pick(10, 50), "price": pick(0, 2, 2, 10)}
            | ({"unit": rng.choice(units)} if rng.random() < 0.7 else {"node": rng.choice(nodes)})
            for i in some(4, 0.7)
        ],
        "loads": [{"name": node, "node": node} for node in nodes],
        "demand": [{"period": t + 1} | mw for t, mw in enumerate(demand)],
    }


def random_case(seed):
    return gridbid.case_from_tables(**random_tables(seed))


def _islands(count, starts, ends):
    label = np.arange(count)
    for start, end in zip(starts, ends, strict=True):
        label[label == label[end]] = label[start]
    return label


def _kirchhoff(lines, flows, count, kept):
    """Flows follow angles. Each equation is divided by its larger weight, so none is lost."""
    angle, at = cp.Variable(count), np.eye(count)
    drop = (at[lines.start] - at[lines.end]) @ angle - 100 * np.radians(lines.shift_degrees)
    return (flows - cp.multiply(drop, 1 / lines.reactance))[kept] == 0


def angle_model(case, period):
    """One period, with a flow for each circuit and a balance at each node. `extra` adds demand."""
    units, buyers, lines, links, held = (
        case.units,
        case.buyers,
        case.branches,
        case.links,
        case.reserve,
    )
    count, ac = len(case.node_names), len(lines.names)
    at, demand, extra = np.eye(count), case.loads.levels[0, period], cp.Parameter(count)
    start, end = np.r_[lines.start, links.start], np.r_[lines.end, links.end]
    least, most = np.r_[-lines.capacity_mw, links.least_mw], np.r_[lines.capacity_mw, links.most_mw]
    output, flows = cp.Variable(len(units.names)), cp.Variable(len(start) + 1)
    shed, spill, dropped = (cp.Variable(count, nonneg=True) for _ in range(3))
    rules = [output >= units.min_mw, output <= units.capacity_mw, shed <= demand, flows[-1] == 0]
    rules += [spill <= units.min_mw @ at[units.node]]
    rules += [] if case.settings.free_disposal else [dropped == 0]
    cost = units.cost_a @ output + SHORTAGE * cp.sum(shed + spill)
    cost += units.cost_b @ cp.square(output) if units.cost_b.any() else 0
    supply = output @ at[units.node] + shed - spill - dropped
    for buyer, node in enumerate(buyers.node):
        bought = cp.Variable(nonneg=True)
        rules.append(bought <= buyers.capacity_mw[buyer])
        cost -= buyers.value_a[buyer] * bought
        cost += buyers.value_b[buyer] * bought**2 if buyers.value_b[buyer] else 0
        supply -= bought * at[node]

    reserve = cp.Variable(len(held.names) + 1, nonneg=True)
    rules.append(reserve <= np.r_[held.mw, 0])
    rules.append(
        output + reserve @ (np.r_[held.unit, -1][:, None] == range(len(units.names)))
        <= units.capacity_mw
    )
    cost += reserve @ np.r_[held.price, 0]
    island = _islands(count, lines.start, lines.end)
    for i, flow in enumerate(flows[:-1] if len(start) else []):
        rules += [flow >= least[i]] * bool(least[i] > -1e6) + [flow <= most[i]] * bool(
            most[i] < 1e6
        )
        arrives, returns = flow * (links.efficiency[i - ac] if i >= ac else 1), -flow
        if (own := case.losses.circuit == i).any():
            width, factor = case.losses.mw[own].copy(), case.losses.factor[own]
            width[-1] = max(max(most[i], -least[i]) - width[:-1].sum(), 0) + 1
            ahead, back = (cp.Variable(own.sum(), nonneg=True) for _ in range(2))
            rules += [ahead <= width, back <= width, flow == cp.sum(ahead - back)]
            arrives, returns = arrives - factor @ ahead, returns - factor @ back
        supply += arrives * at[end[i]] + returns * at[start[i]]
        if i >= ac:
            cost += links.cost[i - ac] * flow
            for mw, node in [(arrives, end[i]), (returns, start[i])] * bool(
                links.sets_risk[i - ac]
            ):
                rules.append(mw <= reserve @ np.r_[island[held.node] == island[node], 0])
    if ac:
        rules.append(_kirchhoff(lines, flows[:ac], count, np.arange(ac)))
    for row, limit in enumerate(case.constraints.limit):
        total = np.r_[case.constraints.on_flows[row], 0] @ flows
        rules.append(total + case.constraints.on_outputs[row] @ output <= limit)
    for name in case.settings.n_minus_1 or ():
        rules += _after_losing(case, lines.names.index(name), flows[:ac])
    balance = demand + extra - supply == 0
    extra.value = np.zeros(count)
    problem = cp.Problem(cp.Minimize(cost), [*rules, balance])
    return SimpleNamespace(problem=problem, balance=balance, extra=extra)


def _after_losing(case, out, flows):
    """A second power flow with the same injections. Only the lines whose flow can change are limited."""
    lines, count = case.branches, len(case.node_names)
    others = np.delete(np.arange(len(lines.names)), out)
    island = _islands(count, lines.start[others], lines.end[others])
    if island[lines.start[out]] != island[lines.end[out]]:
        return []
    incidence = np.eye(count)[lines.start] - np.eye(count)[lines.end]
    weighted = incidence[others] / lines.reactance[others, None]
    moved = weighted @ np.linalg.pinv(incidence[others].T @ weighted, 1e-12) @ incidence[out]
    watched = others[(np.abs(moved) > 1e-6) & np.isfinite(lines.capacity_mw[others])]
    after = cp.Variable(flows.size)
    rules = [
        after[out] == 0,
        (after - flows) @ incidence == 0,
        _kirchhoff(lines, after, count, others),
    ]
    limit = case.settings.emergency_rating * lines.capacity_mw
    return rules + [cp.abs(after[line]) <= limit[line] for line in watched]


def is_feasible(model):
    """By HiGHS, through scipy."""
    alone = cp.Problem(cp.Minimize(0), model.problem.constraints)
    alone.solve(cp.SCIPY)
    assert alone.status in (cp.OPTIMAL, cp.INFEASIBLE)
    return alone.status == cp.OPTIMAL


def solve(model, node=0, more=0.0):
    """The least cost and the prices with `more` MW of demand at `node`, or None if that fails."""
    model.extra.value = more * (np.arange(model.extra.size) == node)
    tight = {"tol_gap_rel": 1e-12, "tol_gap_abs": 1e-10, "tol_feas": 1e-11}
    solver = (
        {"solver": cp.SCIPY}
        if model.problem.objective.expr.is_affine()
        else {"solver": cp.CLARABEL, **tight}
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            cost = model.problem.solve(warm_start=False, **solver)
        except cp.SolverError:
            return None
    return (cost, model.balance.dual_value.copy()) if model.problem.status == cp.OPTIMAL else None


def unique_price(model, node):
    """The price at `node`, if it is the same for a little less demand and a little more."""
    less, more = (solve(model, node, mw) for mw in (-0.002, 0.002))
    if less and more and abs(more[1][node] - less[1][node]) < 1e-3:
        return (more[1][node] + less[1][node]) / 2
    return None
