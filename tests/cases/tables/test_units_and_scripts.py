"""Units of measure, code pages, and columns that are not ours."""

import pytest
from numpy.testing import assert_allclose

import gridbid
from helpers import write_files

HEADER = "name,node,capacity_mw,cost_a,cost_b,availability"
FILES = {"loads": "name,node\nTown,A\n", "demand": "period,total\n1,60\n"}
pytestmark = pytest.mark.filterwarnings("error::gridbid.InputWarning")


def load(folder, generators, **files):
    return gridbid.load_case(write_files(folder, **FILES | files | {"generators": generators}))


@pytest.mark.parametrize(
    "text",
    [
        f"{HEADER}\n,,MW,£/MWh,£/MW²h,p.u.\nGas,A,100,40,0.1,0.9",
        f"{HEADER}\n[-],[-],[kW],[ct/kWh],[EUR/MW^2h],[%]\nGas,A,100000,4,0.1,90",
        f"{HEADER}\ntext,text,GW,$/kWh,,\nGas,A,0.1,0.04,0.1,0.9",
        "name,node,capacity (MW),cost_a [p/kWh],cost_b,availability (%)\nGas,A,100,4,0.1,90",
    ],
)
def test_units_are_converted(tmp_path, text):
    units = load(tmp_path, text).units
    assert_allclose(
        [units.capacity_mw, units.cost_a, units.cost_b, units.availability],
        [[100], [40], [0.1], [0.9]],
    )


@pytest.mark.parametrize(
    "demand",
    [
        "period,total\n,kW\n1,60000",
        "period,Town [GW]\n1,0.06",
        "time,total (kWh)\n00:00,30000\n00:30,30000",
    ],
)
def test_units_of_demand(tmp_path, demand):
    assert_allclose(load(tmp_path, f"{HEADER}\nGas,A,100,40,0,1", demand=demand).total_demand, 60)


def test_a_unit_that_cannot_be_converted_is_refused(tmp_path):
    with pytest.raises(gridbid.InputError, match=r"capacity_mw: its unit is hp\. Give it in MW"):
        load(tmp_path, f"{HEADER}\n,,hp,$/MWh,,\nGas,A,100,40,0,1")
    branches = "from,to,reactance,capacity_mw\n,,Ohm,MW\nA,B,5,10"
    with pytest.raises(gridbid.InputError, match="reactance: its unit is Ohm"):
        load(tmp_path, f"{HEADER}\nGas,A,100,40,0,1", branches=branches)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("gbk", ["北京热电厂", "上海燃气电站", "三峡水电站", "华东"]),
        ("big5", ["台中發電廠", "核能三廠", "大潭電廠", "北部"]),
        ("shift_jis", ["横浜火力発電所", "柏崎原子力", "黒部ダム", "東京"]),
        ("euc_jp", ["横浜火力発電所", "柏崎原子力", "黒部ダム", "東京"]),
        ("cp949", ["당진화력발전소", "고리원자력", "인천복합", "서울"]),
        ("cp1251", ["Костромская ГРЭС", "Братская ГЭС", "Северная ТЭЦ", "Москва"]),
        ("koi8_r", ["Костромская ГРЭС", "Братская ГЭС", "Северная ТЭЦ", "Москва"]),
        ("cp1252", ["Großkraftwerk", "Île-Saint-Étienne", "Ærø", "Göteborg"]),
    ],
)
def test_code_pages_are_detected_for_a_whole_folder(tmp_path, encoding, names):
    *units, node = names
    text = "\n".join([HEADER, *(f"{name},{node},100,40,0,1" for name in units)])
    with pytest.warns(gridbid.InputWarning, match="is not UTF-8"):
        case = load(
            tmp_path, text.encode(encoding), loads=f"name,node\nTown,{node}".encode(encoding)
        )
    assert [*case.unit_names, *case.node_names] == names


def test_unknown_columns_and_tables_are_named_but_notes_are_not(tmp_path):
    with pytest.warns(gridbid.InputWarning) as said:
        load(
            tmp_path,
            f"{HEADER},fuel,notes\nGas,A,100,40,0,1,gas,new",
            taxes="a\n1",
            demand="period,total,wind\n1,60,5",
        )
    assert sorted(str(warning.message) for warning in said) == [
        "The table 'taxes' is not one of gridbid's, and is ignored.",
        "demand.csv: total is read, and not wind.",
        "generators.csv: these columns are not used: fuel.",
    ]
