"""Series as operators publish them. Samples written here follow each operator's layout."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gridbid
from gridbid import read_prices
from helpers import SAMPLES, gridbid_command, reference, started, write_files

FAULTS = SAMPLES / "faults" / "series"
HOUR = pd.Timedelta(hours=1)
pytestmark = pytest.mark.filterwarnings("error::gridbid.InputWarning")


@pytest.fixture
def written(tmp_path):
    return lambda header, rows: write_files(tmp_path, file="\n".join([header, *rows])) / "file.csv"


def demand(path, column=None):
    return gridbid.load_case("gb2012", path, column)


def hours(first, days, zone=None, freq="h"):
    last = pd.Timestamp(first) + pd.Timedelta(days=days)
    return pd.date_range(first, last, freq=freq, tz=zone, inclusive="left")


@pytest.mark.parametrize(
    ("name", "shape", "first", "warning"),
    [
        ("one_day", (1, 24), "2024-06-01", None),
        ("month_end", (2, 24), "2024-01-31", None),
        ("range", (1, 24), "2024-06-01", None),
        ("period_end", (2, 24), "2024-06-01", None),
        ("neso_forecast_rows", (1, 48), "2024-01-10", "48 rows, from row 50, are forecasts"),
        ("utc", (2, 24), "2024-06-01", "begin at 22:00"),
        ("hourly_then_15min", (3, 96), "2024-06-01", "steps of 15 minutes"),
    ],
)
def test_series_that_were_once_misread(name, shape, first, warning, recwarn):
    case = demand(FAULTS / f"{name}.csv")
    assert (case.total_demand.shape, str(case.date(0)), case.periods * case.period_hours) == (
        shape,
        first,
        24,
    )
    assert_allclose(case.total_demand[0], 30_000)
    assert [warning in str(w.message) for w in recwarn] == [True] * bool(warning)
    assert gridbid.clear(case, engine="compiled").cost.sum() * case.period_hours == pytest.approx(
        11_374_573, abs=1
    )


STYLES = {
    "local": ("time", lambda t: f"{t:%Y-%m-%d %H:%M}"),
    "offset": ("time", lambda t: t.isoformat()),
    "entsoe": ("MTU (CET/CEST)", lambda t: f"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M}"),
    "entsoe_new": (
        "MTU (CET/CEST)",
        lambda t: f"{t:%d/%m/%Y %H:%M:%S (%Z)} - {t + HOUR:%d/%m/%Y %H:%M:%S}",
    ),
    "smard_english": ("Start date", lambda t: f'"{t:%b %d, %Y %I:%M %p}"'),
    "date_and_range": ("date,time", lambda t: f"{t:%Y-%m-%d,%H:%M}-{t.hour + 1:02}:00"),
    "hour_ending": ("Delivery Date,Hour Ending", lambda t: f"{t:%m/%d/%Y},{t.hour + 1:02}:00"),
    "to_24_00": ("timestamp", lambda t: f"{t:%Y-%m-%d} {t.hour + 1:02}:00"),
    "numbered_hours": ("year,month,day,hour", lambda t: f"{t:%Y,%m,%d},{t.hour}"),
    "excel": (
        "timestamp",
        lambda t: f"{(t.tz_localize(None) - pd.Timestamp('1899-12-30')) / (24 * HOUR):.6f}",
    ),
}


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize(
    ("first", "sunday"),
    [
        ("2024-06-01", range(24, 48)),
        ("2024-03-30", [24, 25, 25, *range(26, 47)]),
        ("2024-10-26", [24, 25, 26, *range(28, 49)]),
    ],
)
def test_every_way_to_write_time_gives_the_same_days(written, style, first, sunday):
    heading, write = STYLES[style]
    times = hours(first, 3, "Europe/Berlin")
    series = read_prices(
        written(f"{heading},price", [f"{write(t)},{i}" for i, t in enumerate(times)])
    )
    assert (str(series.first_date), series.period_hours, series.values.shape) == (first, 1, (3, 24))
    assert_array_equal(series.values[1], sunday)
    assert_array_equal(series.in_order, range(len(times)))


def test_utc_follows_a_stated_time_zone(written):
    times = hours("2024-03-30", 3, "Europe/Berlin").tz_convert("UTC")
    path = written(
        "utc_timestamp,price",
        [f"{t:%Y-%m-%dT%H:%MZ},{t.tz_convert('Europe/Berlin').hour}" for t in times],
    )
    assert_array_equal(read_prices(path, timezone="Europe/Berlin").values[[0, 2]], [range(24)] * 2)
    with pytest.raises(gridbid.InputError, match="Unknown timezone"):
        read_prices(path, timezone="Berlin")


@pytest.mark.parametrize(
    "write", [lambda t: f"{t:%Y-%m-%d,%H:%M}", lambda t: f"{t:%Y-%m-%d},{t.hour + 1}"]
)
def test_partial_days_at_the_ends_are_left_out_but_a_gap_is_refused(written, write):
    rows = [f"{write(t)},{t.day}" for t in hours("2024-06-04", 4)]
    with pytest.warns(gridbid.InputWarning, match="part of 2024-06-04 and 2024-06-07"):
        assert_array_equal(
            read_prices(written("date,period,price", rows[13:-5])).values, [[5] * 24, [6] * 24]
        )
    with pytest.raises(gridbid.InputError, match=r"2024-06-05: no row for (06:00|period 7)"):
        read_prices(written("date,period,price", rows[:30] + rows[31:]))
    with pytest.raises(gridbid.InputError, match=r"row 98, .* twice"):
        read_prices(written("date,period,price", rows + rows[40:41]))


def test_resolution_that_changes_within_a_day_or_between_numbered_days(written):
    times = hours("2025-09-29", 2)[:-2].append(hours("2025-09-30 22:00", 2, freq="15min")[:-88])
    with pytest.warns(gridbid.InputWarning, match="resolution"):
        series = read_prices(written("time,price", [f"{t},{t.hour}" for t in times]))
    assert_array_equal(series.values, np.tile(np.arange(24).repeat(4), (3, 1)))
    rows = [
        f"2024-06-0{day},{p + 1},{p * 24 // n}"
        for day, n in enumerate([24, 24, 48, 48], 3)
        for p in range(n)
    ]
    with pytest.warns(gridbid.InputWarning, match="resolution"):
        series = read_prices(written("date,period,price", rows))
    assert_array_equal(series.values, np.tile(np.arange(24).repeat(2), (4, 1)))


def test_nyiso_prices_and_load(written):
    header = '"Time Stamp","Name","PTID","LBMP ($/MWHr)","Marginal Cost Losses ($/MWHr)","Marginal Cost Congestion ($/MWHr)"'
    zones = {"CAPITL": 30, "N.Y.C.": 40}
    stamps = [t + pd.Timedelta(minutes=5) for t in hours("2024-01-02", 1, freq="5min")]
    stamps.insert(1, pd.Timestamp("2024-01-02 00:07:34"))
    path = written(
        header,
        [
            f'"{t:%m/%d/%Y %H:%M:%S}","{z}",6175{p},{p},1,0'
            for t in stamps
            for z, p in zones.items()
        ],
    )
    with pytest.raises(gridbid.InputError, match=r"2 series.*CAPITL.*N\.Y\.C\."):
        read_prices(path)
    with pytest.warns(gridbid.InputWarning, match="between its steps"):
        series = read_prices(path, "n.y")
    assert (str(series.first_date), series.values.tolist()) == ("2024-01-02", [[40] * 288])
    rows = [
        f'"{t:%m/%d/%Y %H:%M:%S}","EST","{z}",1,{p}000'
        for t in hours("2024-01-02", 1)
        for z, p in zones.items()
    ]
    path = written('"Time Stamp","Time Zone","Name","PTID","Integrated Load"', rows)
    assert_allclose(demand(path, "cap").total_demand, 30_000)
    assert_allclose(
        started(case="gb2012", demand=path, column="cap").game.quickest().case.total_demand, 30_000
    )
    assert "cost" in gridbid_command("clear", "gb2012", "--demand", path, "--column", "cap").stdout


def test_entsoe_load_with_its_skipped_hour_and_days_to_come(written):
    header = '"Time (CET/CEST)","Day-ahead Total Load Forecast [MW] - BZN|FR","Actual Total Load [MW] - BZN|FR"'
    times = hours("2024-03-30", 3)
    cells = ["" if i == 26 else "-" if i >= 48 else "30000" for i in range(72)]
    rows = [
        f'"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M}","1","{c}"'
        for t, c in zip(times, cells, strict=True)
    ]
    with pytest.warns(gridbid.InputWarning, match="24 rows at its start or end"):
        assert_allclose(demand(written(header, rows)).total_demand, np.full((2, 24), 30_000))


def test_smard_demand_is_energy_per_quarter_hour(written):
    header = "Datum von;Datum bis;Gesamt (Netzlast) [MWh] Originalauflösungen;Residuallast [MWh] Originalauflösungen"
    rows = [
        f"{t:%d.%m.%Y %H:%M};{t:%d.%m.%Y %H:%M};10.250;900"
        for t in hours("2024-01-01", 1, freq="15min")
    ]
    assert_allclose(demand(written(header, rows)).total_demand, 41_000)


@pytest.mark.parametrize(
    ("name", "column", "shape", "first"),
    [
        ("smard_2024", "Deutschland", (366, 24), 0.1),
        ("aemo_nsw_2024_01", None, (31, 288), 57.98),
        ("caiso_one_day", None, (1, 24), 40.49724),
        ("ercot_day_ahead_2025_08", "hb_houston", (31, 24), 36.65),
        ("ercot_real_time_2025_08", "houston", (31, 96), 37.75),
    ],
)
def test_operators_own_files(name, column, shape, first):
    series = read_prices(reference(f"prices/{name}.csv"), column)
    assert (series.values.shape, series.values[0, 0]) == (shape, first)
    if name == "smard_2024":
        assert (round(series.in_order.mean(), 2), (series.in_order < 0).sum()) == (78.51, 457)
    if name.startswith("aemo"):
        assert demand(reference(f"prices/{name}.csv")).total_demand[0, 0] == pytest.approx(6574.92)


def test_a_column_must_pick_one_series(written):
    path = written("period,HB_NORTH price,LZ_NORTH price", ["1,5,6"])
    for column, message in [
        ("north", "fits 2 series"),
        ("west", "no series 'west'"),
        (None, "has 2 series"),
    ]:
        with pytest.raises(
            gridbid.InputError, match=f"{message}.*'HB_NORTH price', 'LZ_NORTH price'"
        ):
            read_prices(path, column)
    with pytest.raises(gridbid.InputError, match="none is given"):
        gridbid.load_case("gb2012", column="north")


@pytest.mark.parametrize("cell", ["", "n/a", "high"])
def test_a_price_column_with_no_numbers_is_not_called_absent(tmp_path, cell):
    (tmp_path / "p.csv").write_text(f"period,price\n1,{cell}\n2,{cell}\n")
    with pytest.raises(gridbid.InputError, match="the column 'price' holds no numbers"):
        read_prices(tmp_path / "p.csv")
