import numpy as np
import pytest

import gridbid
from helpers import write_files

CLEAN = {
    "generators": "name,node,capacity_mw,cost_a,cost_b\nNA,Köln,1200.5,10,0.005\n007,B,90,30,0\n",
    "branches": "from,to,reactance,capacity_mw\nKöln,B,0.1,40\n",
    "loads": "name,node,share\nTown,B,0.75\nMill,Köln,0.25\n",
    "demand": "date,period,total\n2012-01-13,1,100\n2012-01-13,2,120.5\n",
}


def load(folder, **changes):
    files = {name: text for name, text in (CLEAN | changes).items() if text is not None}
    return gridbid.load_case(write_files(folder, **files))


def test_built_in_cases_have_their_published_sizes():
    case = gridbid.load_case("gb2012")
    sizes = map(len, (case.node_names, case.branch_names, case.load_names, case.unit_names))
    assert [*sizes, case.days, case.periods, case.period_hours] == [
        471,
        649,
        356,
        172,
        366,
        48,
        0.5,
    ]
    # 1 January 2012 was a Sunday.
    assert case.total_demand[:2, 0] == pytest.approx([32510, 32140])


def test_a_case_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        gridbid.load_case("six_node").units.cost_a[0] = 0


def test_a_users_folder(tmp_path):
    case = load(tmp_path)
    assert case.unit_names == ("NA", "007")
    assert np.allclose(gridbid.clear(case).dispatch[0], [65, 35])


def test_a_one_node_market_needs_no_branches(tmp_path):
    generators = CLEAN["generators"].replace("Köln", "B")
    case = load(tmp_path, branches=None, generators=generators, loads="name,node\nTown,B\n")
    assert gridbid.clear(case).prices[0] == pytest.approx([11])


def test_all_problems_are_reported_at_once(tmp_path):
    with pytest.raises(gridbid.InputError) as caught:
        load(
            tmp_path,
            generators="name,node,capacity_mw,cost_a,cost_b\nA,Koln,-5,,0\nA,B,9,nan,-1\n",
            branches="from,to,reactance,capacity_mw\nKöln,B,0,40\n",
            loads="name,node,share\nTown,B,0.7\n",
        )
    for expected in [
        "generators.csv, row 2, node: unknown node 'Koln'. Did you mean 'Köln'?",
        "generators.csv, row 2, capacity_mw: must not be negative",
        "generators.csv, row 2, cost_a: the number is missing",
        "generators.csv, row 3, name: 'A' is also in row 2",
        "generators.csv, row 3, cost_a: 'nan' is not a finite number",
        "generators.csv, row 3, cost_b: must not be negative",
        "branches.csv, row 2, reactance: must not be zero",
        "the shares sum to 0.7",
    ]:
        assert expected in str(caught.value)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"loads": None}, "has no loads.csv"),
        ({"branches": None}, "several nodes"),
        ({"demand": "period,total\n1,5\n3,5\n"}, "no row for period 2"),
        ({"demand": "period,total\n1,5\n1,5\n"}, "appears twice"),
        ({"demand": "date,period,total\n2012-01-01,1,5\n2012-01-03,1,5\n"}, "days are missing"),
        ({"demand": "period,Town,Mil\n1,5,5\n"}, "Did you mean 'Mil'"),
        ({"toml": "ofer_cap = 5"}, "Did you mean 'offer_cap'"),
        ({"toml": "version = 2"}, "version"),
        (
            {"generators": "name,node,capacity_mw,cost_a,cost_b,min_mw\nA,B,200,1,0,150\n"},
            "above the lowest demand",
        ),
    ],
)
def test_faults_name_the_cause(tmp_path, changes, message):
    with pytest.raises(gridbid.InputError, match=message):
        load(tmp_path, **changes)
