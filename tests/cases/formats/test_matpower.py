"""MATPOWER files: the statements that are understood, and the fields that are modelled or named."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gridbid
from gridbid.cases.formats.matlab import read_script
from helpers import SAMPLES, reference

FAULTS = SAMPLES / "faults" / "matpower"
# 100 MW at bus 2, where power costs 50. At bus 1 it costs 10, behind a line of 50 MW.
BASE = (FAULTS / "base_frac.m").read_text().replace("50/3", "100")
pytestmark = pytest.mark.filterwarnings("error::gridbid.InputWarning")


@pytest.fixture
def cleared(tmp_path):
    def clear(more):
        (tmp_path / "case.m").write_text(f"{BASE}\n{more}\n")
        return gridbid.clear(tmp_path / "case.m", engine="compiled")

    return clear


@pytest.mark.parametrize(
    ("name", "cost"),
    {
        "dccost": 3000, "iface": 3800, "disp_pwl": 2350, "disp_only": -497_000, "dc_neg": 1000,
        "pmaxInf": 3000, "rate1e20": 1000, "zero_x": 3000, "base_frac": 3000,
    }.items(),
)  # fmt: skip
def test_files_that_were_once_misread(name, cost):
    assert_allclose(gridbid.clear(FAULTS / f"{name}.m").cost, [cost])


@pytest.mark.parametrize(
    ("name", "line"), [("logical_index", r"19: .*== 1, 3\) = 150"), ("conditional", "19: .*'if 0'")]
)
def test_code_that_is_not_understood_is_quoted(name, line):
    with pytest.raises(gridbid.InputError, match=f"line {line}"):
        gridbid.load_case(FAULTS / f"{name}.m")


def test_ohms_and_kilowatts_are_converted():
    case = gridbid.load_case(reference("matpower/case33bw.m"))
    assert case.total_demand.item() == pytest.approx(3.715)
    assert case.branches.reactance[0] == pytest.approx(0.047 / (12.66**2 / 100))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("x = [1 -2, 3 - 4, 5-6 +7];", [[1, -2, -1, -1, 7]]),
        ("x = -2^2 + 2^-1 * 3 / 6;", [[-3.75]]),
        ("x = [50/3 135/sqrt(9); Inf ... it's\n -1e-1];", [[50 / 3, 45], [np.inf, -0.1]]),
        (
            "a = [1 2; 3 4]; x = [a; 5 6]; x(end, :) = a(1, [2 1]) .* [2 3];",
            [[1, 2], [3, 4], [4, 3]],
        ),
        ("define_constants; x = [PD PMAX ANGMIN, RATE_A COST];", [[3, 9, 12, 6, 5]]),
        ("%{\nx = 1;\n%}\ns = 'it''s 50%'; x = 1:2:5 % x = 3", [[1, 3, 5]]),
        ("a = 2; x = [a (1) - a];", [[2, -1]]),
    ],
)
def test_arithmetic(text, value):
    assert_allclose(read_script(text, "x.m").values["x"], value)


@pytest.mark.parametrize(
    "code",
    [
        "mpc = scale_load(2, mpc);", "mpc.gen(1, :) = [];", "mpc.bus(9, 3) = 1;", "for i = 1:2", "system('ls')",
        "mpc.gen(3) = 1;", "mpc.bus = mpc.bus';", "mpc.baseMVA += 1;", "x = [1 2] * [3; 4];", "x = [1 2",
        "return\nmpc.baseMVA = 1;", "x = 1:1e12;", "x = " + "(" * 99 + "1" + ")" * 99, "x = 'a' + 1;", "x = [1 2a];",
    ],
)  # fmt: skip
def test_any_other_statement_is_refused(cleared, code):
    with pytest.raises(gridbid.InputError, match="never runs"):
        cleared(code)


@pytest.mark.parametrize(
    ("code", "cost"),
    [
        ("mpc.bus(2, 3) = 150;", 5500),
        ("mpc.branch(1, [12 13]) = [-1 1] * 0.02 * 180 / pi;", 4200),  # 0.02 rad carries 20 MW
        ("mpc.branch(1, [12 13]) = [-30 0];", 5000),
        ("mpc.branch(1, [12 13]) = 0;", 3000),
        ("mpc.if.map = [7 -1]; mpc.if.lims = [7 -10 Inf];", 4600),
        (
            "mpc.dcline = [1 2 1 0 0 0 0 1 1 0 Inf 0 0 0 0 0 0]; mpc.dclinecost = [2 0 0 3 1 0 7];",
            2607,
        ),
        (
            "mpc.dcline = [1 2 1 0 0 0 0 1 1 0 50 0 0 0 0 0 0]; mpc.dclinecost = [1 0 0 3 0 0 10 50 50 2450];",
            2650,
        ),
        ("mpc.dcline = [1 2 1 0 0 0 0 1 1 0 50 0 0 0 0 5 0.1];", 1500),
        ("mpc.gen(1, [9 10]) = [-10 -30]; mpc.gencost(1, 5) = 60;", 4700),
    ],
)
def test_fields_worked_on_paper(cleared, code, cost):
    assert_allclose(cleared(code).cost, [cost])


@pytest.fixture
def loaded(tmp_path):
    def load(more):
        (tmp_path / "case.m").write_text(f"{BASE}\n{more}\n")
        return gridbid.load_case(tmp_path / "case.m")

    return load


def ramps(rates):
    """Code that gives the first generator these RAMP_AGC, RAMP_10 and RAMP_30."""
    rest = "0 0 0 0 1 100 1 200 0  0 0 0 0 0 0"
    return f"mpc.gen = [1 {rest} {rates} 0 0; 2 {rest} 0 0 0 0 0];"


@pytest.mark.parametrize(
    ("rates", "hourly"),
    {
        "1 8 20": 40,
        "1 8 0": 48,
        "1 0 0": 60,
        "3 3 3": 180,
        "0 0 0": np.inf,
        "0 5 Inf": np.inf,
    }.items(),
)
def test_ramps(loaded, rates, hourly):
    units = loaded(ramps(rates)).units
    assert_allclose(units.ramps, [[hourly, np.inf]] * 2)
    assert np.isnan(units.initial_mw).all()


STORAGE = """mpc.time_elapsed = 1.0
mpc.storage = [
  1 0 0 30 100 50 70 0.9 0.8 100 -50 70 0.1 0 0 0 0;
  2 0 0 20 100 50 70 0.8 0.9  60 -50 70 0   0 2 0 1;
];"""


def test_powermodels_storage(loaded):
    case = loaded(STORAGE)
    stores = case.stores
    assert (stores.names, case.node_names[stores.node[0]]) == (("S2",), "2")
    sizes = stores.initial_mwh, stores.energy_mwh, stores.charge_mw, stores.power_mw
    assert_allclose(np.ravel(sizes), [20, 100, 50, 60])
    assert_allclose([*stores.charge_efficiency, *stores.discharge_efficiency], [0.8, 0.9])
    assert case.total_demand.item() == pytest.approx(102)


@pytest.mark.parametrize(
    ("code", "named"),
    [
        (STORAGE + "mpc.storage(2, 13) = 0.1;", "the resistance r of storage"),
        (STORAGE.replace("1.0", "0.25"), "time_elapsed"),
        ("mpc.storage = [2 20 100 50 70 0.8 0.9 100 -50 70 0.1 0 0 1];", "storage"),
        (ramps("0 0 5") + "mpc.gen(1, [9 10]) = [0 -30];", "the ramp rates of dispatchable loads"),
    ],
)
def test_what_stores_and_ramps_cannot_follow_is_named(loaded, code, named):
    with pytest.warns(gridbid.InputWarning, match=f"case.m: {named}\\.$"):
        loaded(code)


def test_other_fields_are_named(cleared):
    with pytest.warns(gridbid.InputWarning, match="fields of case.m: reserves.req, A, mine"):
        cleared(
            "mpc.reserves.req = 5; mpc.A = [1 1]; mpc.mine = 'x'; mpc.areas = [1 1]; helper = 3;"
        )
    assert cleared("mpc.genfuel = {'wind'; 'coal'};").case.units.technology == ("wind", "coal")


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("mpc.branch(1, 6) = -5;", r"\(branch\), row \d+, rateA: must not be negative. It is -5"),
        ("mpc.gen(1, 10) = 300;", r"\(gen\), row \d+, Pmin: is above Pmax. It is 300"),
        ("mpc.branch(1, 2) = 1;", "tbus: is the same node as fbus"),
        ("mpc.gencost = [2 0 0 3 -1 10 0; 2 0 0 3 0 5 0];", r"\(gencost\).* not convex.* It is -1"),
        (ramps("0 -1 0"), "ramp_10: must not be negative"),
        (STORAGE + "mpc.storage(2, 4) = 101;", r"\(storage\), row \d+, energy: is more than"),
        (STORAGE + "mpc.storage(2, 1) = 9;", "storage_bus: there is no such bus"),
        ("mpc.version = '3';", "version 3"),
    ],
)
def test_messages_use_the_files_own_words(cleared, code, message):
    with pytest.raises(gridbid.InputError, match=message):
        cleared(code)
