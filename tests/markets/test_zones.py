"""Zonal clearing, and its comparison with national and nodal pricing."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gridbid
from gridbid import clear
from gridbid.lab.config import load_config
from gridbid.lab.report import write_report
from gridbid.lab.runs import run
from helpers import ENGINES, tables_case

NODES = [{"name": node, "zone": zone} for node, zone in zip("ABC", "NSS", strict=True)]


def chain(**tables):
    """A and B are joined by a line of 50 and a one-way link of 30. B and C, in one zone, by 20."""
    return tables_case(
        [("A", 200, 10), ("B", 200, 30), ("C", 200, 50)],
        {"C": 150},
        **{
            "nodes": NODES,
            "branches": [
                {"from": a, "to": b, "reactance": 1, "capacity_mw": mw}
                for a, b, mw in [("A", "B", 50), ("B", "C", 20)]
            ],
            "links": [{"name": "DC", "from": "A", "to": "B", "capacity_mw": 30, "min_mw": 0}],
        }
        | tables,
    )


@pytest.mark.parametrize("engine", ENGINES)
def test_a_border_carries_the_sum_of_its_circuits_and_real_time_does_the_rest(engine):
    ahead = clear(chain(), congestion="zonal", engine=engine)
    assert_allclose(ahead.prices, [[10, 30, 30]])
    assert_allclose(ahead.zone_prices, [[10, 30]])
    assert_allclose(ahead.dispatch, [[80, 70, 0]], atol=1e-6)
    assert_allclose(ahead.border_flows["N-S"], 80)
    assert_allclose(ahead.congestion_rent, 1600)
    assert ahead.flows[0, 1] == pytest.approx(150)  # more than the line can carry
    final = gridbid.clear_real_time(ahead, pricing="pay_as_bid", engine=engine)
    assert_allclose(final.dispatch, [[20, 0, 130]], atol=1e-6)
    assert_allclose(final.redispatch_cost, 130 * 50 - 70 * 30 - 60 * 10)


def test_a_stated_limit_holds_both_ways():
    case = chain(zone_limits=[{"from": "S", "to": "N", "capacity_mw": 5}])
    assert_allclose(clear(case, congestion="zonal").dispatch, [[5, 145, 0]], atol=1e-6)
    assert_allclose(clear(case).dispatch, clear(chain()).dispatch)


def test_islands_in_one_zone_have_one_price_and_a_link_that_balances_them():
    link = [{"name": "DC", "from": "A", "to": "B", "capacity_mw": 30}]
    nodes = [{"name": node, "zone": "Z"} for node in "AB"]
    result = clear(
        tables_case([("A", 200, 10), ("B", 200, 30)], {"B": 90}, links=link, nodes=nodes),
        congestion="zonal",
    )
    assert_allclose(result.prices, 10)
    assert_allclose(result.extended.link_flows, 90)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"nodes": NODES[:2]}, "node C has none"),
        ({"nodes": []}, "it has none"),
        ({"zone_limits": [{"from": "N", "to": "X", "capacity_mw": 5}]}, "unknown zone 'X'"),
        (
            {"zone_limits": [{"from": a, "to": b, "capacity_mw": ord(a)} for a, b in ["NS", "SN"]]},
            "another limit",
        ),
    ],
)
def test_refusals(tables, message):
    with pytest.raises(gridbid.InputError, match=message):
        clear(chain(**tables), congestion="zonal")


def test_great_britain_under_national_zonal_and_nodal_pricing(tmp_path):
    case = gridbid.load_case("gb2012")
    zone = dict(zip(case.node_names, case.node_zones, strict=True))
    assert (zone["PEHE"], zone["HARK"]) == ("Scotland", "England and Wales")
    folders = []
    for rule in ("redispatch", "zonal", "nodal"):
        changes = [
            "env=TwoSettlement-v0",
            f"options.congestion={rule}",
            "policy=truthful",
            "days=1",
        ]
        folders.append(run(load_config("gb2012", changes), tmp_path / rule))
    welfare = [pd.read_csv(folder / "results.csv").welfare.item() for folder in folders]
    assert np.ptp(welfare) < 1  # truthful redispatch ends at the nodal dispatch
    assert "zonal" in write_report(*folders).read_text()
