"""Stores, ramps, emissions, daily costs and actual series, in each form of our own format."""

import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gridbid
from helpers import assert_same_case, write_files

pytestmark = pytest.mark.filterwarnings("error::gridbid.InputWarning")


def series(header, *days):
    rows = [
        f"2024-01-{day},{period},{cells}"
        for day, periods in enumerate(days, 15)
        for period, cells in enumerate(periods, 1)
    ]
    return "\n".join([f"date,period,{header}", *rows, ""])


TABLES = {
    "generators": "name,node,capacity_mw,cost_a,cost_b,"
    "ramp_mw_per_hour,ramp_down_mw_per_hour,initial_mw,co2_per_mwh\n"
    "Gas,A,200,40,0,30,60,50,0.4\nCoal,A,100,20,0,12,,,0.9\nWind,A,80,0,0,,,,\n",
    "storage": "name,node,power_mw,energy_mwh,charge_mw,charge_efficiency,discharge_efficiency,"
    "initial_mwh,self_discharge,wear_cost,owner,strategic\n"
    "Lake,A,20,160,15,0.8,0.9,40,0.001,2.5,Hydro Ltd,false\nCell,A,5,10,,,,,,,,\n",
    "loads": "name,node,share\nTown,A,0.75\nMill,A,0.25\n",
    "demand": series("total", [100, 120], [110, 130]),
    "availability": series("Wind", [0.5, 0.25], [0.75, 0]),
    "costs": "date,Gas\n2024-01-15,38\n2024-01-16,45.5\n",
    "actual_demand": series("total", [104, 124], [114, 134.5]),
    "actual_availability": series("Wind", [0.5, 0.25, 0, 0], [1, 0.5, 0.25, 0.125]),
}


def frames(texts):
    return {name: pd.read_csv(io.StringIO(text)) for name, text in texts.items()}


def from_folder(texts, folder):
    return gridbid.load_case(write_files(folder, **texts))


def from_workbook(texts, folder):
    book = openpyxl.Workbook()
    for name, frame in frames(texts).items():
        sheet = book.create_sheet(name.replace("_", " ").title())
        for row in [frame.columns, *frame.astype(object).where(frame.notna(), None).to_numpy()]:
            sheet.append(list(row))
    book.save(folder / "case.xlsx")
    return gridbid.load_case(folder / "case.xlsx")


def from_memory(texts, folder):
    return gridbid.case_from_tables(**frames(texts))


def changed(table, *pairs):
    text = TABLES[table]
    for old, new in pairs:
        assert old in text
        text = text.replace(old, new)
    return TABLES | {table: text}


@pytest.fixture(params=[from_folder, from_workbook, from_memory])
def load(request, tmp_path):
    return lambda texts: request.param(texts, tmp_path)


def test_stores_and_their_defaults(load):
    stores = load(TABLES).stores
    expected = {
        "power_mw": [20, 5], "energy_mwh": [160, 10], "charge_mw": [15, 5], "initial_mwh": [40, 5],
        "charge_efficiency": [0.8, 1], "discharge_efficiency": [0.9, 1], "wear_cost": [2.5, 0],
        "self_discharge": [0.001, 0], "strategic": [False, True], "owner": ["Hydro Ltd", ""],
    }  # fmt: skip
    assert {name: list(getattr(stores, name)) for name in expected} == expected


def test_ramps_emissions_and_daily_costs(load):
    case = load(TABLES)
    assert_allclose(case.units.ramps, [[30, 12, np.inf], [60, 12, np.inf]])
    assert_allclose(case.units.initial_mw, [50, np.nan, np.nan])
    assert_allclose(case.units.co2_per_mwh, [0.4, 0.9, 0])
    gas = case.units.cost_a[0] + case.cost_change_on(np.arange(2))[..., 0]
    assert_allclose(gas, [[38, 38], [45.5, 45.5]])


def test_actuals_share_the_finer_resolution(load):
    case = load(TABLES)
    levels, capacity = case.actual_on(1, case.actuals.periods)
    assert_allclose(levels.ravel(), [114, 114, 134.5, 134.5])
    assert_allclose(capacity[0, :, 2], [80, 40, 20, 10])
    assert_allclose(case.actual_on(1)[1][0, :, 2], [60, 15])


@pytest.mark.parametrize(
    "texts",
    [
        changed("storage", ("energy_mwh", "energy_mwh (kWh)"), (",160,", ",160000,"), (",10,", ",10000,")),
        changed("storage", (",charge_efficiency", ",Charge efficiency [%]"), ("0.8", "80")),
        changed("storage", ("initial_mwh", "initial_mwh (GWh)"), (",40,", ",0.04,")),
        changed("storage", ("wear_cost", "wear_cost (ct/kWh)"), ("2.5", "0.25")),
        changed("storage", ("self_discharge", "self_discharge (%/h)"), ("0.001", "0.1")),
        changed("storage", ("self_discharge", "self_discharge (%)"), ("0.001", "0.1")),
        changed("generators", ("p_mw_per_hour", "p_mw_per_hour (MW/min)"), ("30", "0.5"), ("12", "0.2")),
        changed("generators", ("down_mw_per_hour", "down_mw_per_hour (MW/min)"), (",60,", ",1,")),
        changed("generators", ("co2_per_mwh", "co2_per_mwh (g/kWh)"), ("0.4", "400"), ("0.9", "900")),
        changed("generators", ("0,0,,,,", "0,0,inf,,,0")),
        changed("costs", ("Gas", "Gas (p/kWh)"), ("38", "3.8"), ("45.5", "4.55")),
        TABLES | {"actual_demand": series("total (GW)", [0.104, 0.124], [0.114, 0.1345])},
        TABLES | {"actual_availability": series("Wind (%)", [50, 25, 0, 0], [100, 50, 25, 12.5])},
    ],
)  # fmt: skip
def test_stated_units(texts, tmp_path):
    case, plain = from_folder(texts, tmp_path), from_memory(TABLES, tmp_path)
    assert_same_case(case, plain)
    assert_allclose(case.cost_change_on(1), plain.cost_change_on(1))


BY_LOAD = {
    "demand": series("Town,Mill", ["70,30", "90,30"], ["80,30", "100,30"]),
    "actual_demand": series("Mill,Town", ["1,2", "3,4"], ["5,6", "7,8"]),
}


@pytest.mark.parametrize(
    "texts",
    [
        TABLES,
        TABLES | BY_LOAD,
        TABLES | {"actual_demand": "period,total\n1,90\n2,95\n"},
        TABLES | {"actual_availability": "period,Coal\n1,0.5\n2,1\n"},
        {name: text for name, text in TABLES.items() if name != "actual_demand"},
        changed("generators", ("30,60", "30,inf")),
    ],
)
def test_export_and_load_give_back_the_same_case(texts, tmp_path):
    case = from_memory(texts, tmp_path)
    again = gridbid.load_case(gridbid.export_case(case, tmp_path))
    assert_same_case(again, case)
    assert_allclose(again.cost_change_on(1), case.cost_change_on(1))


def test_actual_demand_by_load_follows_the_names(load):
    assert_allclose(load(TABLES | BY_LOAD).actual_on(1)[0], [[[6, 5], [8, 7]]])


@pytest.mark.parametrize(
    ("table", "old", "new", "message"),
    [
        ("storage", "energy_mwh", "size", "has no column 'energy_mwh'"),
        ("storage", "Lake,A,20", "Lake,A,-20", "row 2, power_mw: must not be negative"),
        ("storage", "Cell,A,5,10", "Cell,A,5,", "row 3, energy_mwh: the number is missing"),
        ("storage", "0.8", "80", "row 2, charge_efficiency: must be a fraction above 0, up to 1"),
        ("storage", "0.9", "0", "row 2, discharge_efficiency: must be a fraction above 0"),
        ("storage", ",40,", ",161,", "row 2, initial_mwh: is more than the store holds"),
        ("storage", "0.001", "1", "row 2, self_discharge: must be a fraction below 1"),
        ("storage", "Cell", "Gas", "row 3, name: is also the name of a generator"),
        ("storage", "energy_mwh", "energy_mwh (MW)", "its unit is MW. Give it in MWh"),
        ("storage", "initial_mwh", "initial_mwh (%)", "its unit is %. Give it in MWh"),
        ("storage", "self_discharge", "self_discharge (%/day)", "its unit is %/day. Give it in"),
        ("generators", ",30,", ",-30,", "row 2, ramp_mw_per_hour: must not be negative"),
        ("generators", ",60,", ",-60,", "row 2, ramp_down_mw_per_hour: must not be negative"),
        ("generators", ",50,", ",201,", "row 2, initial_mw: is not an output that the unit can"),
        ("generators", "ramp_mw_per_hour", "ramp_mw_per_hour (%/min)", "Give it in MW per hour"),
        ("costs", "2024-01-16,45.5\n", "", "must cover the demand's 2 days"),
        ("costs", "Gas", "Gaz", "'Gaz' is not a unit. Did you mean 'Gas'"),
        ("actual_demand", "total", "Town", "needs a column `total`"),
        ("actual_demand", "124", "-124", "row 3, total: must not be negative"),
        ("actual_demand", "2024", "2025", "must cover the demand's 2 days"),
        ("actual_availability", "Wind", "Cell", "'Cell' is not a unit"),
        ("actual_availability", "0.125", "12.5", "row 9, Wind: must be a fraction from 0 to 1"),
    ],
)
def test_bad_input_is_named(load, table, old, new, message):
    with pytest.raises(gridbid.InputError, match=message):
        load(changed(table, (old, new)))


def test_notes_beside_a_series_are_passed_over(load):
    case = load(changed("costs", ("Gas", "Gas,Remarks"), ("45.5", "45.5,cold")))
    assert case.cost_changes.unit.tolist() == [0]


@pytest.mark.parametrize("table", ["actual_demand", "actual_availability"])
def test_a_file_of_actuals_needs_rows(table, tmp_path):
    with pytest.raises(gridbid.InputError, match=f"{table}.csv has no rows"):
        from_folder(TABLES | {table: TABLES[table].partition("\n")[0]}, tmp_path)


def test_actual_periods_must_divide_the_forecasts(load):
    with pytest.raises(gridbid.InputError, match=r"2 periods \(or a multiple of that\)"):
        load(TABLES | {"actual_demand": series("total", [1, 2, 3], [4, 5, 6])})
