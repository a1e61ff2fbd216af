import numpy as np
import pytest

import gridbid
from gridbid.baselines.constant import BestConstant
from gridbid.core.seeds import generators
from gridbid.lab import metrics
from gridbid.lab.config import Task, load_config
from gridbid.lab.record import evaluate, record
from gridbid.lab.scoring.learning import train_constant
from helpers import make_case


def test_cap_asks_the_most_in_each_market():
    game = evaluate("TwoSettlement-v0", "cap", days=1, withholding=True).game
    values = {role: set(v.ravel().round(9)) for role, v in game.decode(game.actions).items()}
    assert values == {r: {0 if r in ("dec_low", "dec_high", "withheld") else 100} for r in values}


def test_best_constant_matches_a_dense_grid_of_offers_on_other_days():
    task, case = load_config("quickstart"), gridbid.load_case("six_node")
    policy, curve = train_constant(task, BestConstant(), seed=0)
    match = task.lineup(task.game(engine="compiled"), policy)
    match.reset(generators(99, 1))
    run = record(match, 10)
    low, rise = (v.ravel() for v in np.meshgrid(np.arange(0, 40, 0.5), np.arange(0, 40, 1.0)))
    a, b = (np.tile(v, (len(low) + 1, 1, 1)) for v in (case.units.cost_a, case.units.cost_b))
    a[1:, 0, 4], b[1:, 0, 4] = low, rise / 1200
    cleared = (
        gridbid.clear(case, gridbid.Offers(a, b), d, engine="compiled") for d in run["demand"]
    )
    profits = np.mean([day.daily_profit[:, 4] for day in cleared], axis=0)
    assert (metrics.profit(run, "GenCo5") - profits[0]) / (profits.max() - profits[0]) > 0.98
    assert np.ptp(run["offer_a"][..., 4]) == 0
    assert curve[-1][0] <= task.train.days


@pytest.mark.parametrize("discrete", [False, True])
def test_taking_turns_reaches_an_equilibrium(discrete):
    # Both units are needed, so one asks the cap and the other stays low.
    case = make_case([(0, 100, 10, 0), (0, 100, 30, 0)], [150], offer_cap=100)
    task = Task(options={"case": case, "discrete": discrete}, train={"days": 2000})
    match = task.lineup(task.game(), train_constant(task, BestConstant(), seed=0)[0])
    match.reset(generators(0, 1))
    assert metrics.score(record(match, 1)) == pytest.approx(1, abs=1e-3)


def test_in_one_market_it_tries_for_its_days_and_then_stays():
    policy = {"GenCo5": {"name": "best_constant", "days": 400}}
    run = evaluate("DayAhead-v0", policy, days=420, engine="compiled").last(20)
    assert np.ptp(run.profit[:, 4]) == 0
    assert run.profit[0, 4] > 60_000
