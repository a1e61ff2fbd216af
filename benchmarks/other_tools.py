"""Clears one day with gridbid, PyPSA and ASSUME, and checks that the prices agree.

ASSUME is under the AGPL, so use a throwaway environment:

    python -m venv /tmp/others && /tmp/others/bin/pip install . pypsa assume-framework
    /tmp/others/bin/python benchmarks/other_tools.py

ASSUME's orders have one price each, so every unit offers flat, at its mid-range marginal cost.
Each tool's network is built before the clock starts.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import datetime as dt
import logging
import tempfile
import timeit
import warnings

import numpy as np
import pandas as pd
import pypsa
from dateutil import rrule

import gridbid

os.chdir(tempfile.mkdtemp())  # ASSUME writes a log file where it is imported

from assume.common.market_objects import MarketConfig, MarketProduct  # noqa: E402
from assume.markets.clearing_algorithms import clearing_mechanisms  # noqa: E402

logging.disable(logging.WARNING)
warnings.simplefilter("ignore")
START, HOUR = dt.datetime(2012, 1, 1), dt.timedelta(hours=1)


def tables(case):
    nodes, units, lines = np.array(case.node_names), case.units, case.branches
    branches = {"bus0": nodes[lines.start], "bus1": nodes[lines.end], "x": lines.reactance}
    return {
        "buses": pd.DataFrame({"v_nom": 1.0, "x": 0.0, "y": 0.0}, nodes),
        "lines": pd.DataFrame(branches | {"r": 0.0, "s_nom": lines.capacity_mw}, lines.names),
        "generators": pd.DataFrame(
            {"node": nodes[units.node], "max_power": units.available_mw, "min_power": 0.0},
            units.names,
        ),
        "loads": pd.DataFrame(
            {"node": nodes[case.loads.node], "max_power": 1e5, "min_power": 0.0}, case.load_names
        ),
    }


def with_pypsa(case, price, load):
    grid, network = tables(case), pypsa.Network()
    network.set_snapshots(range(case.periods))
    network.add("Bus", case.node_names)
    network.add(
        "Line", case.branch_names, **{k: grid["lines"][k] for k in ("bus0", "bus1", "x", "s_nom")}
    )
    units = grid["generators"]
    network.add(
        "Generator", units.index, bus=units.node, p_nom=units.max_power, marginal_cost=price
    )
    network.add(
        "Load",
        case.load_names,
        bus=grid["loads"].node,
        p_set=pd.DataFrame(load, columns=case.load_names),
    )

    def clear():
        network.optimize(solver_name="highs", log_to_console=False, threads=1, progress=False)
        return network.buses_t.marginal_price[list(case.node_names)].to_numpy()

    return clear


def with_assume(case, price, load):
    grid = tables(case)
    config = MarketConfig(
        opening_hours=rrule.rrule(rrule.DAILY, dtstart=START, until=START + 96 * HOUR),
        market_mechanism="nodal_clearing",
        market_products=[MarketProduct(HOUR, case.periods, HOUR)],
        additional_fields=["node", "max_power"],
        maximum_bid_volume=None,
        param_dict={"grid_data": grid, "solver_name": "highs"},
    )
    market = clearing_mechanisms["nodal_clearing"](config)
    products = [(START + t * HOUR, START + (t + 1) * HOUR, None) for t in range(case.periods)]
    parties = pd.concat([grid["generators"], grid["loads"]])
    prices = [*price, *[3000.0] * len(case.load_names)]

    def clear():
        orders = [
            {
                "start_time": start,
                "end_time": end,
                "only_hours": None,
                "unit_id": name,
                "bid_id": f"{name} {t}",
                "agent_addr": name,
                "node": node,
                "volume": mw,
                "max_power": abs(mw),
                "price": asked,
            }
            for t, (start, end, _) in enumerate(products)
            for name, node, mw, asked in zip(
                parties.index,
                parties.node,
                [*case.units.available_mw, *-load[t]],
                prices,
                strict=True,
            )
        ]
        meta = pd.DataFrame(market.clear(orders, products)[2])
        return meta.pivot_table("price", "product_start", "node")[list(case.node_names)].to_numpy()

    return clear


def with_gridbid(engine):
    return lambda case, price, _: (
        lambda: gridbid.clear(case, gridbid.Offers(price, 0), engine=engine).prices
    )


TOOLS = {
    "gridbid, Clarabel": with_gridbid("clarabel"),
    "gridbid, compiled": with_gridbid("compiled"),
    "PyPSA": with_pypsa,
    "ASSUME": with_assume,
}
for name in ("six_node", "gb2012"):
    case = gridbid.load_case(name)
    price = case.units.marginal_cost(case.units.available_mw / 2)
    rows, ours = {}, gridbid.clear(case, gridbid.Offers(price, 0)).prices
    for tool, build in TOOLS.items():
        clear = build(case, price, case.loads.levels[0] @ case.loads.shares)
        gap = np.abs(clear() - ours).max()
        rows[tool] = 1e3 * np.median(timeit.repeat(clear, number=1, repeat=3)), gap
    table = pd.DataFrame(rows, ["ms", "largest price gap"]).T
    for engine in ("Clarabel", "compiled"):
        table[f"times {engine}"] = table.ms / table.ms[f"gridbid, {engine}"]
    print(name, table.to_string(float_format="{:,.4g}".format), sep="\n")
    assert table["largest price gap"].max() < 0.001
