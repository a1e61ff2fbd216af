"""Each reader's data on commitment, and outside results."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gridbid
from helpers import SAMPLES, assert_same_case, by_period, one_node, reference

pytestmark = pytest.mark.filterwarnings("error::gridbid.InputWarning")
PLANT = {"name": "Plant", "capacity_mw": 100, "min_mw": 40, "cost_a": 20}
MATPOWER = """mpc.version = '2'; mpc.baseMVA = 100;
mpc.bus = [1 3 70 0 0; 2 1 0 0 0];
mpc.gen = [1 0 0 0 0 1 100 1 100 10; 2 30 0 0 0 1 100 1 100 10];
mpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1];
mpc.gencost = [2 {} 0 2 10 20; 2 500 60 2 30 40];
"""


@pytest.mark.parametrize(("start", "cost"), [(100, 100 + 720 + 60), (5000, 2140)])
def test_matpower(start, cost, tmp_path):
    (file := tmp_path / "two.m").write_text(MATPOWER.format(start))
    assert gridbid.clear(file, commitment="optimal").cost.item() == pytest.approx(cost)
    assert gridbid.clear(file).cost.item() == pytest.approx(620 + 340)


def test_pypsa(tmp_path):
    """`tests/integrations` has more networks, with PyPSA itself."""
    case = gridbid.load_case(SAMPLES / "pypsa_committable")
    cost = float((SAMPLES / "pypsa_committable_cost.txt").read_text())
    assert gridbid.clear(case, commitment="optimal").cost.sum() == pytest.approx(cost)
    assert gridbid.clear(case).cost.sum() < cost - 100
    assert_same_case(gridbid.load_case(gridbid.export_case(case, tmp_path)), case)


def test_rts_gmlc_has_the_costs_that_pglib_uc_derives_from_it():
    theirs = json.loads(reference("commitment/pglib_uc_rts_2020-07-06.json").read_text())
    units = gridbid.load_case("rts_gmlc").committed.units
    assert units.committable.sum() == len(theirs["thermal_generators"]) == 73
    for name, unit in theirs["thermal_generators"].items():
        i, (first, *_, last) = units.names.index(name), unit["piecewise_production"]
        ours = [
            units.min_mw,
            units.cost(units.min_mw),
            units.cost(units.capacity_mw),
            units.start_cost,
        ]
        stated = [first["mw"], first["cost"], last["cost"], unit["startup"][-1]["cost"]]
        assert_allclose([v[i] for v in ours], stated, rtol=1e-3)
        assert np.ceil(units.min_up_hours[i]) == unit["time_up_minimum"]


def pglib_uc(data):
    """A start costs what a cold one does. Load and reserve can be given up, at the usual prices."""
    units, steps, reserve, shares = [], [], [], {}
    for name, u in data["thermal_generators"].items():
        mw, cost = np.transpose([(p["mw"], p["cost"]) for p in u["piecewise_production"]])
        prices = np.maximum.accumulate(np.diff(cost) / np.diff(mw))
        units.append(
            {"name": name, "capacity_mw": mw[-1], "min_mw": mw[0], "cost_a": prices[0]}
            | {"cost_c": cost[0] - prices[0] * mw[0], "start_cost": u["startup"][-1]["cost"]}
            | {"committable": not u["must_run"], "initially_on": u["unit_on_t0"]}
            | {
                "initial_hours": u["time_up_t0"] + u["time_down_t0"],
                "initial_mw": u["power_output_t0"],
            }
            | {"min_up_hours": u["time_up_minimum"], "min_down_hours": u["time_down_minimum"]}
            | {
                "ramp_mw_per_hour": u["ramp_up_limit"],
                "ramp_down_mw_per_hour": u["ramp_down_limit"],
            }
            | {"start_mw": u["ramp_startup_limit"], "stop_mw": u["ramp_shutdown_limit"]}
        )
        steps += [
            {"unit": name, "from_mw": x, "price": p}
            for x, p in zip(mw[1:], prices[1:], strict=False)
        ]
        reserve.append({"name": name, "unit": name, "mw": mw[-1], "price": 0})
    for name, u in data["renewable_generators"].items():
        most = max(*u["power_output_maximum"], 1)
        taken = u["power_output_minimum"] == u["power_output_maximum"]
        units.append(
            {
                "name": name,
                "capacity_mw": most,
                "min_mw": most * taken,
                "cost_a": 0,
                "committable": False,
            }
        )
        shares[name] = np.divide(u["power_output_maximum"], most)
    series = {
        "availability": by_period(**shares),
        "reserve_requirement": by_period(total=data["reserves"]),
    }
    return one_node(
        units,
        data["demand"],
        {"period_hours": 1},
        cost_steps=steps,
        reserve=reserve,
        **series,
    )


@pytest.mark.filterwarnings("ignore:The search for what to run")
@pytest.mark.parametrize("way", ["rounded", pytest.param("optimal", marks=pytest.mark.slow)])
def test_pglib_uc_comes_near_its_best_known_cost(way):
    case = pglib_uc(json.loads(reference("commitment/pglib_uc_rts_2020-07-06.json").read_text()))
    r = gridbid.clear(case, commitment=way, engine="compiled")
    assert len(r.cost) == 48
    assert r.shed.sum() + r.spill.sum() < 1e-3
    assert r.reserve_shortfall.sum() < 5
    assert r.cost.sum() == pytest.approx(3_729_195, rel=0.005)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"start_cost": -1}, "start_cost: must not be negative"),
        ({"min_mw": -5}, "must not be negative in a committable"),
        ({"start_mw": 10}, "below the minimum"),
        ({"running_min_mw": 200}, "above the capacity"),
        ({"initially_on": False, "initial_mw": 50}, "starts off"),
        ({"committable": "maybe"}, "true or false"),
        ({"min_up_hours (min)": 90}, "Give it in hours"),
    ],
)
def test_bad_columns_are_refused(columns, message):
    with pytest.raises(gridbid.InputError, match=message):
        one_node([PLANT | columns], [50])


def test_a_start_cost_in_money_is_read_and_one_that_cannot_apply_is_named():
    assert one_node([PLANT | {"start_cost ($)": 7}], [50]).units.start_cost == [7]
    with pytest.warns(gridbid.InputWarning, match="no column `committable`, start_cost"):
        gridbid.case_from_tables(
            generators=[PLANT | {"node": "A", "cost_b": 0, "start_cost": 7}],
            loads=[{"name": "Town", "node": "A"}],
            demand=by_period(total=[50]),
        )
