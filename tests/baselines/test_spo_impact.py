import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gridbid
from gridbid.baselines import gamlss
from gridbid.baselines.gamlss.surface import Lattice, Penalty, best_penalty, fit_surface
from gridbid.baselines.spo import SpoImpact
from gridbid.baselines.spo.crossing import Plant, Rules, expected_profits, within_reach
from gridbid.baselines.spo.residual_demand import LOADS, ResidualDemand, fit_residual_demand
from gridbid.core.seeds import generators
from gridbid.envs.registry import GAMES
from gridbid.envs.spaces.actions import ActionMap
from gridbid.lab.config import Task
from gridbid.lab.record import record, rounds
from helpers import make_case

VARYING = [{"kind": "demand", "low": 0.8, "high": 1.0}]
PRICING = ["uniform", "pay_as_bid", "pay_as_curve"]
FIRMS = {"Big": ["GenCo3", "GenCo5", "GenCo6"], "Small": ["GenCo1"]}


def started(policy, env="DayAhead-v0", agents=None, copies=1, **options):
    task = Task(env=env, agents=agents, options={"engine": "compiled", **options})
    match = task.lineup(task.game(copies), policy)
    match.reset(generators(0, copies))
    return match


def last_days(match, days, kept):
    for _ in rounds(match, (days - kept) * match.game.rounds_per_day):
        pass
    return record(match, kept)


def best_constant_profit(case, unit, demands, pricing):
    """A day's mean, by a grid of straight offers and then two finer ones."""
    units = case.units

    def profits(ends):
        a, b = (np.tile(v, (len(ends), 1, 1)) for v in (units.cost_a, units.cost_b))
        a[:, 0, unit] = ends[:, 0]
        b[:, 0, unit] = np.maximum(ends[:, 1] - ends[:, 0], 0) / 2 / units.capacity_mw[unit]
        days = (
            gridbid.clear(case, gridbid.Offers(a, b), demand, pricing=pricing, engine="compiled")
            for demand in np.unique(demands, axis=0)
        )
        return np.mean([day.profit[..., unit].sum(axis=1) for day in days], axis=0)

    best = np.array([50.0, 50.0])
    for width, count in [(50, 21), (5, 11), (1, 11)]:
        steps = np.linspace(-width, width, count)
        ends = np.clip(best + np.dstack(np.meshgrid(steps, steps)).reshape(-1, 2), 0, 100)
        found = profits(ends)
        best = ends[found.argmax()]
    return found.max()


def test_a_stiff_surface_is_the_linear_gamlss():
    rng = np.random.default_rng(0)
    x = rng.random((4000, 2))
    y = rng.normal(1 + 2 * x[:, 0] - x[:, 1], np.exp(-1 + 0.8 * x[:, 1]))
    stiff = Penalty(1e7, 1e7, 1e7)
    surface = fit_surface(y, Lattice(*x.T, (4, 5)), stiff, stiff, 1e-3)
    knots = np.dstack(np.meshgrid(*(np.linspace(0, 1, n) for n in (4, 5)), indexing="ij"))
    plane = gamlss.fit(y, "NO", x, x).predict(*[knots.reshape(-1, 2)] * 2)
    assert_allclose(surface.mu.ravel(), plane.mu, atol=0.005)
    assert_allclose(surface.sigma.ravel(), plane.sigma, rtol=0.05)


def test_only_noisy_rows_are_smoothed_hard():
    rng = np.random.default_rng(0)
    x, noise = rng.random((2, 500)), rng.standard_normal(500)
    lattice, penalties = Lattice(*x, (12, 12)), [Penalty(*[w] * 3) for w in (1e-3, 1.0)]
    bent = np.abs(x[0] - 0.5)
    assert [best_penalty(y, lattice, penalties) for y in (bent, bent + noise)] == penalties


def test_it_fits_a_residual_demand_that_turns_vertical():
    # Rivals supply at 40 - 20·output, but can never supply the last 0.4·load.
    load, asked = np.random.default_rng(0).random((2, 3000)) * [[1], [80]] + [[0], [20]]
    output = np.maximum((40 - asked) / 20, 0.4 * load)
    demand = fit_residual_demand(output, asked, load)
    for level in (8, 24):
        prices, outputs = demand.price[1, level, ::-1], demand.output[1, level, ::-1]
        found = np.interp([25, 60, 95], prices, outputs)
        assert_allclose(found, [0.75, 0.4 * LOADS[level], 0.4 * LOADS[level]], atol=0.01)


@pytest.mark.parametrize(
    ("sign", "acewem", "position", "curve", "block_ends", "profits"),
    [
        (1, False, 0, [20, 40], None, [8.75, 8.75, 6.25]),  # sells 0.5 at 30
        (1, False, 0, [0, 4], None, [-5, -11, -13]),  # sells all, and the price is 10
        (1, False, 0, [60, 60], None, [0, 0, 0]),
        (1, False, 0, [20, 26], [0.5], [8.6, 8.6, 5.6]),  # 0.6 at 26. Blocks cost 10 and 20
        (1, False, 0.25, [20, 40], None, [4.0625, 4.0625, 3.4375]),  # up to 0.5, at 30
        (1, True, 0.25, [25, 45], None, [4.6875, 4.6875, 4.0625]),  # the same, from zero
        (-1, False, 1, [5, 15], None, [0.55, 0.55, 0.5]),  # down to 0.9, at 14
        (-1, True, 1, [13, 23], None, [-0.35, -0.35, -0.3]),  # the same, from zero
    ],
)
def test_offers_are_settled_as_on_paper(sign, acewem, position, curve, block_ends, profits):
    # The price is 50 - 40·output, and marginal cost is 10 + 10·output.
    output, cost = np.linspace(-0.5, 1.5, 41)[None, None, ::sign], np.array([10.0, 20.0])
    demand = ResidualDemand(sign * output, *[sign * (50 - 40 * output)] * 2)
    most = 1 - position if sign > 0 else position
    outlook = within_reach(demand, sign, *np.array([[position], [0.0], [most]]))
    offers = ActionMap(("low", "high"), cost, 0 * cost, 0 * cost + 100)
    plant = Plant(offers, cost, block_ends and np.array(block_ends))
    for pricing, profit in zip(PRICING, profits, strict=True):
        rules = Rules(sign, pricing, position > 0, acewem, False, 1, None)
        found = expected_profits(rules, plant, outlook, offers.actions(np.array([curve])))
        assert found.item() == pytest.approx(profit), pricing


QUICK = [
    ("six_node", 4, "uniform", VARYING),  # sets its price
    ("six_node", 0, "pay_as_bid", []),  # takes its price
    ("five_bus", 3, "uniform", []),  # is indispensable for one hour
    ("six_node", 5, "pay_as_curve", []),
]
WIDE = [
    pytest.param(case, unit, pricing, shocks, marks=pytest.mark.slow)
    for case, units in [("six_node", [2, 3, 4, 5]), ("five_bus", [0, 2, 3, 4])]
    for unit in units
    for pricing in PRICING
    for shocks in ([], VARYING)
]


@pytest.mark.parametrize(("case", "unit", "pricing", "shocks"), QUICK + WIDE)
def test_it_takes_nine_tenths_of_the_best_constant_offers_gain(case, unit, pricing, shocks):
    options = {"agents": [f"GenCo{unit + 1}"], "case": case, "pricing": pricing, "shocks": shocks}
    truthful, run = (last_days(started(p, **options), 500, 20) for p in ("truthful", "spo_impact"))
    best = best_constant_profit(run.game.case, unit, run["demand"], pricing)
    base, profit = truthful.profit[:, unit].mean(), run.profit[:, unit].mean()
    assert profit - base > 0.9 * (best - base) > 0


@pytest.mark.parametrize(
    ("rule", "pricing", "unit", "least_gain"),
    [
        ("physical", "uniform", 2, 100_000),
        ("physical", "pay_as_curve", 4, 1_000),
        ("acewem", "pay_as_bid", 5, 500),
        ("acewem", "uniform", 5, 0),  # another unit's DEC bid sets the price that it pays
    ],
)
def test_in_real_time_it_earns_at_least_its_truthful_profit(rule, pricing, unit, least_gain):
    options = {
        "agents": [f"GenCo{unit + 1}"],
        "redispatch_rule": rule,
        "real_time_pricing": pricing,
    }
    run = last_days(started("spo_impact", "RealTime-v0", **options), 300, 10)
    truthful = record(started("truthful", "RealTime-v0", **options), 1).profit[0, unit]
    expected = run.notes["inc_expected_profit"] + run.notes["dec_expected_profit"]
    assert run.profit[:, unit].mean() >= 0.99 * truthful + least_gain
    if rule == "physical":
        assert run.profit[:, unit].mean() == pytest.approx(expected[:, unit].mean(), rel=0.1)


def test_in_curtailment_it_comes_near_the_best_fixed_bid():
    options = {"env": "Curtailment-v0", "agents": ["WPP1"], "skip_idle": True}
    # Rivals cost 87, 89 and so on, and the best fixed bid is just under the second.
    policies = SpoImpact(warm_up=10), {"name": "markup", "markup": 3.99 / 85}
    own, fixed = (last_days(started(p, **options), 80, 10).profit[:, 0].sum() for p in policies)
    assert own > 0.6 * fixed > 0


def test_a_price_taker_stays_truthful():
    case = make_case([(0, 50, 10, 0.01), (0, 500, 30, 0), (0, 50, 95, 0)], [[180], [240]])
    options = {"agents": ["G0", "G2"], "case": case}
    run = last_days(started("spo_impact", **options), 200, 10)
    assert_allclose(run.profit, record(started("truthful", **options), 10).profit, atol=1e-6)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("env", "options"),
    [
        *((env, {}) for env in GAMES),
        ("DayAhead-v0", {"per_period": True, "blocks": 3, "withholding": True}),
        ("DayAhead-v0", {"discrete": True, "withholding": True, "pricing": "pay_as_curve"}),
        ("TwoSettlement-v0", {"owners": FIRMS, "per_period": True, "redispatch_rule": "acewem"}),
        ("TwoSettlement-v0", {"owners": FIRMS, "discrete": 3, "blocks": 2}),
        ("TransmissionRights-v0", {"discrete": 3}),
        ("Curtailment-v0", {"discrete": True, "hide_outputs": True, "bid_interval": 3}),
    ],
)
def test_it_plays_every_game_in_copies_and_goes_on_alike_from_a_pickle(env, options):
    options = options | {"skip_idle": True} if env == "Curtailment-v0" else options
    match = started(SpoImpact(warm_up=1), env, copies=2, **options)
    record(match, 1)
    twin = pickle.loads(pickle.dumps(match))
    run = record(match, 1)
    assert np.array_equal(run.profit, record(twin, 1).profit)
    plants = slice(run.game.storage.place.start if run.game.storage else None)
    assert all(np.isfinite(values[-1, plants]).all() for values in run.notes.values())
    assert not run.arrays.get("rights", np.zeros(1)).any()


def test_it_sees_nothing_of_the_day_that_it_bids_for():
    match = started(SpoImpact(warm_up=5), agents=["GenCo6"], max_cycles=99)
    record(match, 5)
    # In a twin market a rival's plant has failed today, which changes today's prices.
    twin = copy.deepcopy(match)
    twin.game.today["capacity"] = twin.game.today["capacity"] * [1, 1, 1, 1, 0, 1]
    today, twins = record(match, 4), record(twin, 4)
    gains = [run.notes["day_ahead_expected_gain"][:, 5] for run in (today, twins)]
    assert np.array_equal(today["offer_a"][0], twins["offer_a"][0])
    assert gains[0][0] == gains[1][0]
    assert gains[0][-1] != gains[1][-1]


def test_its_memory_keeps_the_warm_up_and_thins_with_age():
    policy = SpoImpact(warm_up=3, window=4)
    last_days(started(policy, agents=["GenCo5"]), 500, 1)
    strategy = policy.strategies["day_ahead"][0]
    strategy.next_fit = 0
    strategy.choose(np.ones(24), np.random.default_rng(0))
    assert {1, 2, 3, 256, 384, 497, 498, 499, 500} < set(strategy.memory)
    assert len(strategy.memory) < 25


def test_a_wrong_argument_is_named():
    with pytest.raises(ValueError, match="spo_impact.*explore.*exploration"):
        SpoImpact(explore=0.1)
