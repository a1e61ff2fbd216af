"""PyPSA networks whose costs come from PyPSA itself. `tests/integrations` tries every attribute."""

import shutil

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


def test_germany_loads_and_names_its_stores():
    with pytest.warns(gridbid.InputWarning, match="storage units"):
        assert len(gridbid.load_case(reference("pypsa/scigrid_de")).node_names) == 585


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
