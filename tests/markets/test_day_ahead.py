import numpy as np
import pytest
from numpy.testing import assert_allclose

import gridbid
from gridbid.markets.day_ahead import DayAheadAuction
from gridbid.markets.dispatch import engines
from gridbid.markets.dispatch.compiled import periods
from gridbid.markets.dispatch.model import ClarabelEngine
from gridbid.markets.dispatch.program import Segments
from gridbid.markets.offers import checked_offers, truthful
from helpers import ENGINES, make_case

both_engines = pytest.mark.parametrize("engine", ENGINES)


@both_engines
def test_kiose_table_6_4(engine):
    result = gridbid.clear("six_node", engine=engine)
    prices = [22.50, 28.55, 29.30, 31.37, 16.22, 16.22]
    assert_allclose(result.unit_prices.mean(axis=0), prices, atol=0.05)
    assert_allclose(result.dispatch.mean(axis=0), [110, 100, 215, 75, 444, 124], atol=1.5)
    error = result.daily_profit / [20992, 31084, 13391, 2457, 33162, 6288] - 1
    assert_allclose(error, [0, 0, 0, -0.05, 0, 0], atol=0.01)


@both_engines
def test_great_britain(engine):
    case = gridbid.load_case("gb2012")
    result = gridbid.clear(case, demand=[30_000, 45_000, 55_000], engine=engine)
    drax, ffes = map(case.node_names.index, ["DRAX", "FFES"])
    assert_allclose(result.cost[:2], [473_941, 965_936], atol=1)
    assert_allclose(result.prices[:2, drax], [27.94, 38.79], atol=0.005)
    assert_allclose(result.prices[1:, ffes], [59.13, 3000], atol=0.005)
    assert_allclose([result.shed[2, ffes], result.shed.sum()], 99.9, atol=0.05)


@both_engines
@pytest.mark.parametrize(
    ("units", "demand", "lines", "dispatch", "prices"),
    [
        pytest.param([(0, 100, 20, 0), (0, 300, 20, 0)], [200], [], [50, 150], [20], id="tie"),
        pytest.param([(0, 50, 10, 0), (0, 50, 30, 0)], [50], [], [50, 0], [10], id="step edge"),
        pytest.param([(0, 50, 10, 0), (0, 50, 30, 0)], [100], [], [50, 50], [30], id="all used"),
        pytest.param([(0, 50, 10, 0), (0, 50, 30, 0)], [0], [], [0, 0], [10], id="no demand"),
        pytest.param([(0, 50, 10, 0)], [80], [], [50], [3000], id="shortage"),
        pytest.param([(0, 50, 3000, 0)], [40], [], [40], [3000], id="offer at shortage price"),
        pytest.param([(0, 50, 10, 0), (0, 50, 30, 0, 20)], [40], [], [20, 20], [10], id="minimum"),
        pytest.param([(0, 50, 10, 0, 30)], [20], [], [30], [-3000], id="spill"),
        pytest.param([(0, 50, 10, 0, 30)], [0], [], [30], [-3000], id="all spilled"),
        pytest.param([(0, 50, 10, 0), (1, 50, 30, 0)], [5, 9], [], [5, 9], [10, 30], id="islands"),
        pytest.param(
            [(0, 99, 10, 0), (1, 99, 30, 0)], [0, 60], [(0, 1, 0.1, 20), (0, 1, 0.2, 20)],
            [30, 30], [10, 30], id="parallel lines",
        ),
        pytest.param(
            [(0, 99, 10, 0), (1, 99, 30, 0)], [0, 20], [(0, 1, 0.1, 20)],
            [20, 0], [10, 10], id="line just full",
        ),
        pytest.param(
            [(0, 999, 10, 0), (1, 999, 30, 0)], [0, 0, 150],
            [(0, 1, 1, 999), (1, 2, 1, 999), (0, 2, 1, 80)],
            [90, 60], [10, 30, 50], id="loop flow",
        ),
    ],
)  # fmt: skip
def test_cases_worked_on_paper(engine, units, demand, lines, dispatch, prices):
    result = gridbid.clear(make_case(units, demand, lines), engine=engine)
    assert_allclose(result.dispatch[0], dispatch, atol=1e-5)
    assert_allclose(result.prices[0], prices, atol=1e-7)


@pytest.mark.parametrize(
    ("pricing", "revenue"),
    [("uniform", [4000, 800]), ("pay_as_bid", [3000, 800]), ("pay_as_curve", [2000, 700])],
)
def test_pricing_rules(pricing, revenue):
    case = make_case([(0, 100, 10, 0.1), (0, 100, 30, 0.25)], [120], period_hours=0.5)
    result = gridbid.clear(case, pricing=pricing)
    assert_allclose(result.revenue[0], revenue)
    assert_allclose(result.daily_profit, (np.array(revenue) - [2000, 700]) / 2, atol=1e-6)


def test_copper_plate_ignores_line_limits():
    result = gridbid.clear("six_node", congestion="redispatch")
    assert np.ptp(result.prices, axis=1).max() < 1e-9
    assert (np.abs(result.flows) > result.case.branches.capacity_mw).any()


@pytest.mark.parametrize("name", ["six_node", "gb2012"])
def test_the_finish_only_removes_clarabels_noise(name):
    case = gridbid.load_case(name)
    result, units = gridbid.clear(case), case.units
    curves = (units.cost_a, units.cost_b, units.min_mw, *[units.available_mw] * 3)
    segments = Segments(*(np.tile(v, (1, case.periods, 1)) for v in curves))
    engine = ClarabelEngine(result.solved.main.program, quick=False)
    raw = engine.solve(segments, case.loads.levels[:1])
    assert_allclose(raw.price[0], result.unit_prices, atol=0.01)
    assert_allclose(raw.x[0], result.dispatch, atol=1)


def test_failed_periods_go_to_clarabel_and_are_counted(monkeypatch):
    real = engines.clear_periods

    def spoil_first_period(program, segments, levels, out, warm, *more):
        real(program, segments, levels, out, warm, *more)
        if not warm:
            out.solved[0, 0], out.x[0, 0] = False, np.nan

    case = gridbid.load_case("six_node")
    expected = gridbid.clear(case).dispatch
    monkeypatch.setattr(engines, "clear_periods", spoil_first_period)
    auction = DayAheadAuction(case, engine="compiled")
    result = auction.clear(checked_offers(case, truthful(case), 24), case.loads.levels)
    assert_allclose(result.dispatch[0], expected, atol=1e-6)
    assert (auction.operator.fallbacks, auction.operator.periods) == (1, 24)


@both_engines
def test_results_do_not_depend_on_what_was_solved_before(engine):
    first = gridbid.clear("six_node", engine=engine)
    gridbid.clear("six_node", gridbid.Offers(np.arange(6), 0), demand=5000, engine=engine)
    assert np.array_equal(gridbid.clear("six_node", engine=engine).prices, first.prices)


def test_every_case_uses_one_compiled_version():
    for case in ("six_node", "gb2012", make_case([(0, 9, 1, 0)], [20])):
        gridbid.clear(case, engine="compiled")
    assert len(periods._compiled.signatures) == 1


def test_batches_and_offers_by_period():
    case = make_case([(0, 50, 10, 0), (0, 50, 30, 0)], [[40], [40]])
    a = np.array([[[10, 30], [40, 30]], [[5, 1], [5, 7]]])
    result = gridbid.clear(case, gridbid.Offers(a, 0))
    assert_allclose(result.prices[..., 0], [[10, 30], [1, 5]])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"offers": gridbid.Offers(np.ones(5), 0)}, r"shape \(6,\)"),
        ({"offers": gridbid.Offers(np.full(6, np.nan), 0)}, "NaN"),
        ({"offers": gridbid.Offers(1, [0, -1, 0, 0, 0, 0])}, "GenCo2 offers a negative slope"),
        ({"offers": gridbid.Offers(1, 0, 150)}, "GenCo1 offers more than"),
        ({"demand": -5}, "negative"),
        ({"demand": np.ones((3, 3))}, "4 loads"),
        ({"pricing": "uniforn"}, "Did you mean 'uniform'"),
        ({"engine": "fast"}, "Unknown engine"),
        ({"day": 3}, "from 0 to 0"),
    ],
)
def test_bad_input_names_the_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        gridbid.clear("six_node", **arguments)
