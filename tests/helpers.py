"""Small cases written on the spot, random grids, and a second solver."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

import gridbid
from gridbid.cases.case import Case
from gridbid.cases.components import Branches, Loads, Units
from gridbid.cases.formats.folder import case_from_tables
from gridbid.cases.settings import CaseSettings

ROOT = Path(__file__).parents[1]
SAMPLES = ROOT / "tests" / "samples"
ENGINES = ["clarabel", "compiled"]
# Each has an adapter in agents/, and is installed only by `make test-integrations`.
LIBRARIES = ["agilerl", "benchmarl", "skrl", "tianshou", "torchrl"]
SHAPES = {"NO": (), "TF": (5,), "TF2": (5,), "PE": (1.3,), "SST": (1.5, 6), "JSU": (-0.8, 1.6)}


def reference(name):
    path = ROOT.parent / "shared" / "reference" / name
    if not path.exists():
        pytest.skip(f"the reference file {name} is not beside this checkout")
    return path


def gridbid_command(*arguments, cwd=None):
    command = [sys.executable, "-m", "gridbid", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, check=False)


def write_files(folder, **files):
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        path = folder / ("case.toml" if name == "toml" else f"{name}.csv")
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder


def make_case(units, demand, lines=(), nodes=None, owner=None, **settings):
    """`units` are (node, capacity, a, b[, min]), `lines` (from, to, reactance, limit), and
    `demand` is MW by node, or a row of them per period. Nodes are numbers."""
    table = np.array([[*unit, 0][:5] for unit in units], float)
    demand = np.atleast_2d(np.array(demand, float))
    lines = np.array(lines, float).reshape(-1, 4)
    count, nodes = len(table), nodes or demand.shape[1]
    return Case(
        "test",
        tuple(f"N{i}" for i in range(nodes)),
        np.full((nodes, 2), np.nan),
        Units(
            names=tuple(f"G{i}" for i in range(count)),
            node=table[:, 0].astype(int),
            capacity_mw=table[:, 1],
            cost_a=table[:, 2],
            cost_b=table[:, 3],
            min_mw=table[:, 4],
            availability=np.ones(count),
            strategic=np.ones(count, bool),
            technology=("",) * count,
            cost_c=np.zeros(count),
            step_mw=np.zeros((count, 0)),
            step_rise=np.zeros((count, 0)),
            owner=tuple(owner or [""] * count),
        ),
        Branches(
            tuple(f"B{i}" for i in range(len(lines))),
            *lines[:, :2].T.astype(int),
            *lines[:, 2:].T,
            np.zeros(len(lines)),
        ),
        Loads(
            tuple(f"L{i}" for i in range(demand.shape[1])),
            np.arange(demand.shape[1]),
            demand[None],
            np.eye(demand.shape[1]),
        ),
        CaseSettings(**settings),
    )


def random_market(seed, minimums=True):
    """(units, demand, lines). Round numbers make ties, step edges and twin lines common."""
    rng = np.random.default_rng(seed)
    nodes, rough = int(rng.integers(1, 8)), rng.random() < 0.3

    def pick(*values):
        return rng.choice(values) * (rng.uniform(0.7, 1.3) if rough else 1)

    pairs = [(n, rng.integers(n)) for n in range(1, nodes) if rng.random() < 0.92]
    pairs += [rng.choice(nodes, 2, replace=False) for _ in range(rng.integers(nodes))]
    lines = [(*pair, pick(0.1, 0.1, 0.2), pick(10, 20, 50, 100, np.inf)) for pair in pairs]
    units = [
        (
            rng.integers(nodes),
            pick(20, 50, 100),
            pick(-10, 0, 10, 20, 20, 50),
            pick(0, 0, 0, 0.01, 0.1),
            pick(0, 0, 0, 0, 10) * minimums,
        )
        for _ in range(rng.integers(1, 10))
    ]
    demand = [[pick(0, 0, 10, 20, 50, 100) for _ in range(nodes)] for _ in range(3)]
    return units, demand, lines


def second_solver_cost(case, period):
    """The least cost with shedding and spill, from angles, with none of the product's code."""
    units, lines, nodes = case.units, case.branches, len(case.node_names)
    demand, at = case.loads.levels[0, period], np.eye(nodes)
    output, angle = cp.Variable(len(units.names)), cp.Variable(nodes)
    shed, spill = cp.Variable(nodes, nonneg=True), cp.Variable(nodes, nonneg=True)
    injection = output @ at[units.node] + shed - spill - demand
    rules = [output >= units.min_mw, output <= units.capacity_mw, shed <= demand]
    rules.append(spill <= units.min_mw @ at[units.node])
    for start, end, x, limit in zip(
        lines.start, lines.end, lines.reactance, lines.capacity_mw, strict=True
    ):
        flow = (angle[start] - angle[end]) / x
        injection = injection - flow * (at[start] - at[end])
        rules += [cp.abs(flow) <= limit] if limit < np.inf else []
    cost = units.cost_a @ output + units.cost_b @ cp.square(output) + 3000 * cp.sum(shed + spill)
    return cp.Problem(cp.Minimize(cost), [*rules, injection == 0]).solve(cp.CLARABEL)


def play(env, actions=None):
    """One step of a parallel environment. Agents that are not named are truthful."""
    zero = np.zeros(env.action_space(env.agents[0]).shape)
    return env.step(dict.fromkeys(env.agents, zero) | (actions or {}))


def started(name="DayAhead-v0", seed=0, **options):
    env = gridbid.parallel_env(name, **options)
    env.reset(seed=seed)
    return env


def example_profits(name, capsys):
    """Runs an example, and returns the profits that it prints for before and after.

    Where it also prints a truthful profit, before is the higher of the two.
    """
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    line = r"Daily profit: (-?\d+) before, (-?\d+) after(?:, (-?\d+) if truthful)?"
    before, after, truthful = re.search(line, capsys.readouterr().out).groups()
    return max(int(before), int(truthful or before)), int(after)


def tables_case(units, loads, settings=None, **tables):
    """`units` are (node, capacity, price), and `loads` is MW by node. Nodes are names."""
    generators = [
        {"name": f"G{i}", "node": node, "capacity_mw": mw, "cost_a": price, "cost_b": 0}
        for i, (node, mw, price) in enumerate(units)
    ]
    rows = [{"name": f"Load {node}", "node": node} for node in loads]
    demand = [{"period": 1} | {f"Load {node}": mw for node, mw in loads.items()}]
    return case_from_tables(settings, generators=generators, loads=rows, demand=demand, **tables)


def actual_by_node(case):
    levels, capacity = case.actual_on(1, case.actuals.periods)
    return case.spread(levels @ case.loads.shares), capacity


def assert_same_case(one, other):
    assert (one.node_names, one.zone_names) == (other.node_names, other.zone_names)
    assert one.loads.names == other.loads.names
    assert (one.loads.first_date, one.period_hours) == (other.loads.first_date, other.period_hours)
    assert (one.offer_cap, one.extended_features) == (
        pytest.approx(other.offer_cap),
        other.extended_features,
    )
    assert one.settings.noise == other.settings.noise
    pairs = [(one.node_xy, other.node_xy), (one.trader_capacity_on(1), other.trader_capacity_on(1))]
    pairs.append(
        tuple(case.spread(case.loads.levels[-1] @ case.loads.shares) for case in (one, other))
    )
    assert one.actuals.periods == other.actuals.periods
    pairs += zip(actual_by_node(one), actual_by_node(other), strict=True)
    for part in (
        "units",
        "branches",
        "links",
        "losses",
        "constraints",
        "reserve",
        "buyers",
        "stores",
        "zone_limits",
    ):
        pairs += zip(*(vars(getattr(case, part)).values() for case in (one, other)), strict=True)
    for ours, theirs in pairs:
        if isinstance(ours, tuple):
            assert ours == theirs
        else:
            np.testing.assert_allclose(
                np.array(ours, float), np.array(theirs, float), rtol=1e-9, atol=1e-9
            )


def one_node(generators, demand, settings=None, **tables):
    """A case whose `generators` are committable unless they say otherwise."""
    usual = {"node": "A", "cost_b": 0, "committable": True}
    return case_from_tables(
        settings,
        generators=[usual | row for row in generators],
        loads=[{"name": "Town", "node": "A"}],
        demand=by_period(total=demand),
        **tables,
    )


def by_period(**columns):
    rows = zip(*columns.values(), strict=True)
    return [{"period": t} | dict(zip(columns, row, strict=True)) for t, row in enumerate(rows, 1)]


def ledger_gap(result):
    """What consumers pay over a day, less what sellers get and the congestion rent."""
    paid = result.load_payment.sum() + result.buyer_payments.sum()
    got = result.revenue.sum() + result.store_revenue.sum() + result.reserve_revenue.sum()
    hourly = paid - got - result.congestion_rent.sum()
    return hourly * result.case.period_hours - result.make_whole.sum()
