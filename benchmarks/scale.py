"""Time and memory of `DayAhead-v0` on generated grids: `python benchmarks/scale.py [NODES...]`.

Each grid has Great Britain's proportions: 1.4 branches, 0.75 loads and 0.37 generators a node.
Each size is played without links and with them. Each size and engine runs
in a fresh process, with all agents acting at random.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import Delaunay

import gridbid
from gridbid.cases.components import Links


def generate(nodes):
    """A planar grid. Most lines have room to spare, and one in 25 is tight."""
    rng = np.random.default_rng(0)
    xy = rng.random((nodes, 2))
    edges = np.unique(np.sort(Delaunay(xy).simplices[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
    length = np.linalg.norm(xy[edges[:, 0]] - xy[edges[:, 1]], axis=1)
    tree = np.column_stack(
        minimum_spanning_tree(sparse.coo_matrix((length, edges.T), (nodes, nodes))).nonzero()
    )
    edges = np.vstack([tree, edges[rng.choice(len(edges), int(0.4 * nodes), replace=False)]])
    units, loads = int(0.37 * nodes), int(0.75 * nodes)
    capacity = rng.uniform(50, 600, units)
    case = gridbid.case_from_tables(
        generators=pd.DataFrame(
            {
                "name": range(units),
                "node": rng.integers(nodes, size=units),
                "capacity_mw": capacity,
                "cost_a": rng.uniform(5, 80, units),
                "cost_b": rng.uniform(0, 5, units) / capacity,
            }
        ),
        branches=pd.DataFrame(
            {
                "from": edges[:, 0],
                "to": edges[:, 1],
                "reactance": rng.uniform(0.005, 0.05, len(edges)),
                "capacity_mw": np.inf,
            }
        ),
        loads=pd.DataFrame(
            {
                "name": range(loads),
                "node": rng.permutation(nodes)[:loads],
                "share": rng.dirichlet([5] * loads),
            }
        ),
        demand=[{"period": 1, "total": 0.6 * capacity.sum()}],
        settings={"daily_shape": True},
    )
    flow = np.abs(gridbid.clear(case, engine="compiled").flows[0])
    limit = np.where(rng.random(len(flow)) < 0.04, 0.9 * flow + 100, 2 * flow + 1500)
    return replace(case, branches=replace(case.branches, capacity_mw=limit))


def with_links(case):
    """The case with five links, each between two nodes drawn at random."""
    count, nodes = 5, len(case.node_names)
    start, end = np.random.default_rng(0).choice(nodes, (2, count), replace=False)
    mw, names = np.full(count, 500.0), tuple(f"DC{i}" for i in range(count))
    return replace(case, links=Links(names, start, end, -mw, mw, np.zeros(count, bool)))


def measure(folder, engine):
    warm_up = gridbid.parallel_env("DayAhead-v0", engine=engine)  # loads the libraries
    warm_up.reset()
    warm_up.step({agent: np.zeros(2) for agent in warm_up.agents})
    start, rng, steps = time.perf_counter(), np.random.default_rng(0), []
    env = gridbid.parallel_env("DayAhead-v0", case=folder, engine=engine)
    env.reset(seed=0)
    setup = time.perf_counter() - start
    for _ in range(21 if engine == "compiled" else 4):
        start = time.perf_counter()
        env.step({agent: rng.uniform(-1, 1, 2) for agent in env.agents})
        steps.append(time.perf_counter() - start)
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )
    case = env.game.case
    binding = np.count_nonzero(env.game.outcome.result.shadow_prices, axis=-1).mean()
    print(
        f"{len(case.node_names):>6,} nodes, {len(case.links.names)} links, {engine:<9} "
        f"load {setup:5.2f} s, "
        f"first day {steps[0]:6.2f} s, "
        f"then {np.median(steps[1:]):6.3f} s a day, {megabytes:5.0f} MB, {binding:.0f} lines bind"
    )


if sys.argv[1:2] == ["--measure"]:
    measure(*sys.argv[2:])
else:
    for size in map(int, sys.argv[1:] or [500, 1500, 5000]):
        for case in (plain := generate(size), with_links(plain)):
            with tempfile.TemporaryDirectory() as folder:
                gridbid.export_case(case, folder)
                for engine in ("compiled", "clarabel"):
                    subprocess.run(
                        [sys.executable, __file__, "--measure", folder, engine], check=True
                    )
