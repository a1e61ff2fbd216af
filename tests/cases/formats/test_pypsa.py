"""PyPSA networks whose costs come from PyPSA itself. `tests/integrations` tries every attribute."""

import shutil
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gridbid
from gridbid.lab import metrics
from gridbid.lab.record import evaluate
from helpers import SAMPLES, assert_same_case, play, reference, started, write_files

FAULTS = SAMPLES / "faults" / "pypsa"
pytestmark = pytest.mark.filterwarnings("error::gridbid.InputWarning")


def variant(tmp_path, name="weights", **files):
    return write_files(shutil.copytree(FAULTS / name, tmp_path / name), **files)


@pytest.mark.parametrize(
    ("name", "cost"),
    {
        "weights": 47_400, "one_dated_snapshot": 1000, "piecewise": 5000, "p_set_zero": 5000,
        "free_shifter": 1000, "typed_with_x": 1000, "infinite_size": 1000, "inactive_series": 2000,
        "sign_negative": 100, "efficiency_3": 3100, "quadratic": 4_020_000,
    }.items(),
)  # fmt: skip
def test_networks_that_were_once_misread(name, cost, tmp_path):
    result = gridbid.clear(FAULTS / name)
    assert result.cost.sum() * result.case.period_hours == pytest.approx(cost)
    assert not result.shed.any()
    assert name != "quadratic" or result.prices.item() == pytest.approx(4010)
    assert_same_case(gridbid.load_case(gridbid.export_case(result.case, tmp_path)), result.case)


def test_a_generator_that_sheds_load_is_shortage():
    with pytest.warns(gridbid.InputWarning, match="Shedding"):
        env = started(case=FAULTS / "shedding_generator")
    assert (len(env.agents), env.game.cap, env.game.case.shortage_price) == (2, 150, 100_000)
    assert env.reward_scale == pytest.approx(1.7e-4, rel=0.03)


def test_a_netcdf_file_is_the_same_case_as_its_folder(tmp_path):
    pytest.importorskip("netCDF4")
    assert_same_case(
        *(gridbid.load_case(SAMPLES / name) for name in ("pypsa_link.nc", "pypsa_link"))
    )
    (tmp_path / "cut.nc").write_bytes((SAMPLES / "pypsa_link.nc").read_bytes()[:3000])
    with pytest.raises(gridbid.InputError, match="not a readable netCDF"):
        gridbid.load_case(tmp_path / "cut.nc")


@pytest.fixture(scope="module")
def germany():
    with pytest.warns(gridbid.InputWarning, match="the free end .* of storage_units"):
        return gridbid.load_case(reference("pypsa/scigrid_de"))


def test_germany_loads_with_its_stores(germany):
    assert (len(germany.node_names), len(germany.store_names)) == (585, 38)


@pytest.mark.parametrize("engine", ["compiled", pytest.param("clarabel", marks=pytest.mark.slow)])
def test_germany_costs_what_pypsa_finds(germany, engine):
    # From PyPSA 1.4.0 and HiGHS, with each store made to end at its state_of_charge_initial.
    cost = gridbid.clear(germany, engine=engine).cost.sum()
    assert cost == pytest.approx(6_684_870.82, rel=1e-4)


def two_hourly(folder, **files):
    """The case of a network with two snapshots of two hours each, and all that is said of it."""
    network = {
        "buses": "name\nA\n",
        "snapshots": ",snapshot,objective,stores\n0,0,2,2\n1,1,2,2\n",
        "generators": "name,bus,p_nom,marginal_cost\nGas,A,200,10\n",
        "loads": "name,bus,p_set\nTown,A,100\n",
    }
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        case = gridbid.load_case(write_files(folder, **network | files))
    assert len(said) <= 1
    return case, "".join(str(warning.message) for warning in said)


def test_storage_units_and_stores(tmp_path):
    units = (
        "name,bus,p_nom,max_hours,p_min_pu,p_max_pu,efficiency_store,efficiency_dispatch,"
        "standing_loss,marginal_cost,state_of_charge_initial,cyclic_state_of_charge,active\n"
        "Gas,A,10,4,-0.5,0.8,0.9,0.7,0.01,3,7,True,True\n"
        "Dam,A,10,6,,,0,,,,50,False,True\n"
        "Off,A,10,,,,,,,,,,False\n"
    )
    stores = "name,bus,e_nom,e_min_pu,e_max_pu,e_initial\nDam,A,100,0.2,0.9,30\n"
    case, _ = two_hourly(tmp_path / "in", storage_units=units, stores=stores)
    assert case.store_names == ("Gas (storage unit)", "Dam", "Dam (store)")
    expected = {
        "power_mw": [8, 10, 35], "charge_mw": [5, 0, 35], "energy_mwh": [40, 60, 70],
        "initial_mwh": [20, 50, 10], "self_discharge": [0.01, 0, 0], "wear_cost": [3, 0, 0],
        "charge_efficiency": [0.9, 1, 1], "discharge_efficiency": [0.7, 1, 1],
    }  # fmt: skip
    for name, values in expected.items():
        assert_allclose(getattr(case.stores, name), values, err_msg=name)
    assert_same_case(gridbid.load_case(gridbid.export_case(case, tmp_path / "out")), case)


def test_ramps_and_emissions(tmp_path):
    generators = (
        "name,bus,p_nom,carrier,efficiency,ramp_limit_up,ramp_limit_down,p_init\n"
        "Gas,A,200,gas,0.5,0.3,0.1,80\nUp,A,100,gas,,0.2,,\nDown,A,100,wind,0,inf,0.4,\n"
    )
    carriers = "name,co2_emissions\ngas,0.2\n"
    case, said = two_hourly(tmp_path, generators=generators, carriers=carriers)
    assert_allclose(case.units.ramps, [[30, 10, np.inf], [10, np.inf, 20]])
    assert_allclose(case.units.initial_mw, [80, np.nan, np.nan])
    assert_allclose(case.units.co2_per_mwh, [0.4, 0.2, 0])
    assert not said


UNIT, STORE = "name,bus,p_nom,{}\nS,A,10,{}\n", "name,bus,e_nom,{}\nS,A,10,{}\n"
RAMPED = "name,bus,p_nom,ramp_limit_down,{}\nGas,A,200,0.1,{}\n"
LINK = "name,bus0,bus1,ramp_limit_up\nL,A,B,0.1\n"
UNEVEN, FALLING = "snapshot,objective\n0,2\n1,1\n", ",Gas\n0,1\n1,0.5\n"


@pytest.mark.parametrize(
    ("files", "named"),
    [
        ({"storage_units": UNIT.format("inflow", 2)}, "inflow of storage_units"),
        ({"storage_units": UNIT.format("state_of_charge_set", 2)}, "state_of_charge_set of"),
        ({"storage_units": UNIT.format("cyclic_state_of_charge", True)}, "the free start"),
        ({"storage_units": UNIT.format("marginal_cost", -1)}, "marginal_cost below 0"),
        ({"storage_units": UNIT.format("efficiency_store", 3)}, "efficiency_store above 1"),
        ({"storage_units": UNIT.format("max_hours", "inf")}, "the free end"),
        ({"stores": STORE.format("marginal_cost_storage", 1)}, "marginal_cost_storage of stores"),
        ({"stores": STORE.format("marginal_cost", 1)}, "marginal_cost of stores"),
        ({"stores": STORE.format("e_min_pu", 0.5)}, "e_initial outside the limits"),
        ({"stores": STORE.format("sign", 1), "stores-e_max_pu": ",S\n0,1\n1,0.5\n"}, "stores-e_max_pu"),
        ({"stores": STORE.format("sign", 1), "snapshots": "snapshot,objective\n0,2\n"}, "stores weighting"),
        ({"generators": RAMPED.format("p_init", 300)}, "p_init outside"),
        ({"generators": RAMPED.format("p_init", 9), "snapshots": UNEVEN}, "weightings differ"),
        ({"generators": RAMPED.format("sign", 1), "generators-p_max_pu": FALLING}, "overrides them"),
        ({"buses": "name\nA\nB\n", "links": LINK}, "ramp_limit_up of links"),
    ],
)  # fmt: skip
def test_what_stores_and_ramps_cannot_follow_is_named(tmp_path, files, named):
    assert named in two_hourly(tmp_path, **files)[1]


def test_what_is_unknown_is_named(tmp_path):
    lines = "name,bus0,bus1,x,s_nom,from_the_future,s_nom_extendable\nAB,A,B,10,50,0,False\n"
    series = {"lines-s_max_pu": ",AB\n0,1\n1,0.5\n2,1\n3,1\n"}
    with pytest.warns(
        gridbid.InputWarning,
        match=": widgets, from_the_future of lines, the series lines-s_max_pu\\.$",
    ):
        gridbid.load_case(variant(tmp_path, lines=lines, widgets="name\nW\n", **series))


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (
            {"lines": "name,bus0,bus1,x,s_nom\nAB,A,X,10,50\n"},
            "lines.csv, row 2, bus1: unknown bus 'X'",
        ),
        (
            {"lines": "name,bus0,bus1,type,s_nom\nAB,A,B,NAYY 4x50,5\n"},
            "type: unknown line type .*NAYY 4x50 SE",
        ),
        (
            {"generators": "name,bus,p_nom,p_min_pu\nG,A,9,2\n"},
            "row 2, p_min_pu: is above p_max_pu. It is 2",
        ),
        ({"stores": "name,bus,e_nom\nS,X,5\n"}, "stores.csv, row 2, bus: unknown bus 'X'"),
        ({"storage_units": "name,bus,p_nom\nS,A,-5\n"}, "row 2, p_nom: must not be negative"),
        ({"storage_units": "name,bus,max_hours\nS,A,x\n"}, r"^storage_units.csv, row 2, max_hours"),
        ({"generators": "name,bus,ramp_limit_up\nG,A,-1\n"}, "ramp_limit_up: must not be negative"),
        ({"loads-p_set": ",Town\n"}, "has 0 rows, but there are 4 snapshots"),
        ({"investment_periods": "period,objective,years\n2030,1,1\n"}, "investment periods"),
    ],
)
def test_messages_use_the_files_own_words(tmp_path, files, message):
    with pytest.raises(gridbid.InputError, match=message):
        gridbid.load_case(variant(tmp_path, **files))


@pytest.fixture
def varying(tmp_path):
    """Cheap costs 10, 70, 10 and 40, so that in the second snapshot Dear, at 50, serves all."""
    costs = {"generators-marginal_cost": ",Cheap\n0,10\n1,70\n2,10\n3,40\n"}
    return gridbid.load_case(variant(tmp_path, **costs))


def test_costs_that_vary(varying, tmp_path):
    result = gridbid.clear(varying)
    assert result.cost.sum() == pytest.approx(6 * 400 + 2 * 7500 + 9 * 3000 + 7 * 2500)
    assert_allclose(result.daily_profit, 0, atol=1e-3)
    again = gridbid.load_case(gridbid.export_case(varying, tmp_path / "out"))
    assert_allclose(gridbid.clear(again).cost, result.cost)
    final = gridbid.clear_real_time(
        gridbid.clear(varying, congestion="redispatch"), pricing="pay_as_bid"
    )
    assert_allclose(final.cost, result.cost)
    assert_allclose(final.profit, 0, atol=1e-3)


@pytest.mark.parametrize(
    "name", ["DayAhead-v0", "TwoSettlement-v0", "TransmissionRights-v1", "BeneficiaryPays-v0"]
)
def test_the_zero_action_is_truthful_at_each_periods_cost(varying, name):
    run = evaluate(name, days=1, case=varying, engine="compiled")
    assert_allclose(run["cost"][0], gridbid.clear(varying).cost)
    assert_allclose(run["offer"], run["marginal_cost"])
    assert metrics.efficiency(run) == pytest.approx(1)


def test_offers_stay_within_the_cap_when_costs_vary(varying):
    env = started(case=varying)
    play(env, dict.fromkeys(env.agents, np.ones(2)))
    assert_allclose(env.game.outcome.result.offers.marginal(env.game.size), env.game.cap)
