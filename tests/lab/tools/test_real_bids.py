import datetime as dt

import pandas as pd
import pytest

from gridbid.cases.formats.elexon import read_bids, read_notifications
from gridbid.lab.tools.real_bids import bid_changes, study_bids, wind_bids
from helpers import SAMPLES, gridbid_command, play, reference, started, write_files

FILES = {
    "old": "HDR,BID OFFER LEVEL DATA,20200101,2\n"
    "BOD,T_A,1,20200101003000,50,20200101010000,50,0.00,9999.00\n"
    "BOD,T_A,-1,20200101003000,-10,20200101010000,-10,-70.50,0.00\n"
    "BOD,T_A,-2,20200101003000,-40,20200101010000,-40,-146.00,0.00\n"
    "BOD,T_B,-1,20200101003000,-80,20200101010000,-80,-600.00,0.00\n"
    "BOD,T_GAS,-1,20200101003000,-80,20200101010000,-80,30.00,50.00\nFTR,5\n",
    "new": "settlementDate,settlementPeriod,levelFrom,levelTo,pairId,offer,bid,bmUnit\n"
    "2020-01-01,1,-10,-10,-1,0,-60,T_A\n2020-01-01,1,-80,-80,-1,0,-600,T_B\n",
    "physical": "HDR,PHYSICAL BM DATA,20200101,2\n"
    "PN,T_A,2,20200101003000,0,20200101004000,36\nPN,T_A,2,20200101004000,36,20200101010000,36\n"
    "PN,T_B,2,20200101003000,5,20200101010000,5\nFTR,3\n",
    "fuel": "SETT_BMU_ID,FUEL TYPE\nT_A,WIND\nT_B,Wind\nT_GAS,CCGT\n",
}


def test_both_layouts_worked_on_paper(tmp_path):
    write_files(tmp_path, **FILES)
    old, new, physical, fuel = (tmp_path / f"{name}.csv" for name in FILES)
    assert read_notifications(physical)["T_A", (dt.date(2020, 1, 1), 2)] == 30
    assert bid_changes(wind_bids([old, new], fuel)) == (1, 2, 1)
    folder = study_bids([old, new], fuel, [physical], tmp_path / "case", tmp_path / "out")
    assert pd.read_csv(folder / "classes.csv").MW.tolist() == [10, 20, 5]
    case = started("Curtailment-v0", case=tmp_path / "case").game.case
    assert (case.capacity_mw.tolist(), case.cost.tolist()) == ([30, 5], [70.5, 70.5])


def test_three_decimals_after_a_comma_are_not_thousands(tmp_path):
    text = "HDR;PHYSICAL;20200101;2\nPN;T_B;2;20200101003000;27,000;20200101010000;28,000\nFTR;1"
    assert [*read_notifications(write_files(tmp_path, pn=text) / "pn.csv").values()] == [27.5]


@pytest.mark.parametrize(
    ("text", "message"),
    [(FILES["old"][:-7], "cut short"), (FILES["physical"], "no BOD rows"), ("a,b\n", "no column")],
)
def test_wrong_files_are_refused(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        read_bids(write_files(tmp_path, bids=text) / "bids.csv")


def test_elexons_own_files(tmp_path):
    folder = reference("balancing")
    for name, price in [("BOD_20220319_sp27.csv", -85.01), ("bod_2020-07-07.csv", -69.22)]:
        assert {bid.price for bid in read_bids(folder / name) if bid.unit == "T_WHILW-1"} == {price}
    result = gridbid_command(
        "bids", folder / "BOD_20220319_sp27.csv", "--fuel-types", folder / "BMUFuelType.xls",
        "--physical", folder / "PhysicalData_20220319_sp27.csv", "--case", "wind", cwd=tmp_path,
    )  # fmt: skip
    assert "True costs are unknown" in result.stdout
    env = started("Curtailment-v0", case=tmp_path / "wind", skip_idle=True)
    assert "T_WHILW-1" in env.agent_names.values()
    infos = play(env)[4]
    assert sum(info["cut"] for info in infos.values()) == pytest.approx(infos["wind_0"]["volume"])


FAULTS = SAMPLES / "faults" / "elexon"


def test_only_the_notifications_of_a_mixed_file_count():
    assert [*read_notifications(FAULTS / "mixed_datasets.csv").values()] == [60]
    with pytest.raises(ValueError, match="no BOD rows|no column"):
        read_bids(FAULTS / "mixed_datasets.csv")


def test_periods_are_as_given_on_the_longest_day():
    assert [(bid.period[1], -bid.price) for bid in read_bids(FAULTS / "long_day/bod.csv")] == [
        (p, p) for p in range(1, 51)
    ]
    for name, periods in [("pn", range(1, 51)), ("pn_late_start", range(20, 23))]:
        notified = read_notifications(FAULTS / f"long_day/{name}.csv")
        assert {period: mw for (_, (_, period)), mw in notified.items()} == {p: p for p in periods}


@pytest.mark.parametrize("bids", ["bod.csv", "bod_old_api.csv"])
def test_plants_are_sized_by_what_they_notified(tmp_path, bids):
    folder = FAULTS / "placeholder_size"
    study_bids(
        [folder / bids],
        folder / "fuel.csv",
        [folder / "pn.csv"],
        tmp_path / "case",
        tmp_path / "out",
    )
    assert pd.read_csv(tmp_path / "case" / "plants.csv").capacity_mw.tolist() == [22, 90]
    with pytest.warns(UserWarning, match="T_AAAW-1 bid 999 MW or more"):
        study_bids([folder / bids], folder / "fuel.csv", [], None, tmp_path / "other")
