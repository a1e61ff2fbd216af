import numpy as np
import pytest

import gridbid
from gridbid.lab import metrics
from gridbid.lab.record import evaluate, record_loop
from helpers import make_case, write_files


def duopoly(demand):
    """Two 100 MW units that cost 10 and 30, under a cap of 100."""
    return make_case([(0, 100, 10, 0), (0, 100, 30, 0)], [demand], offer_cap=100)


def constant(actions, env="DayAhead-v0", **options):
    env = gridbid.parallel_env(env, **options)
    return record_loop(env, lambda _: dict(zip(env.agents, actions, strict=True)), days=1)


@pytest.mark.parametrize(
    ("demand", "actions", "gains"),
    [
        # The cheap unit serves all, and could ask just under 30.
        (80, [(0, 0), (0, 0)], [80 * 20, 0]),
        # Both are needed. Either could take the last 50 MW at the cap.
        (150, [(0, 0), (0, 0)], [50 * 90 - 100 * 20, 50 * 70]),
        # One at the cap and one at cost is an equilibrium.
        (150, [(0, 0), (1, 1)], [0, 0]),
        # With both at the cap, each would undercut to sell 100 MW in place of 75.
        (150, [(1, 1), (1, 1)], [25 * 90, 25 * 70]),
    ],
)
def test_exploitability_of_games_solved_on_paper(demand, actions, gains):
    found = metrics.exploitability(constant(actions, case=duopoly(demand)))
    assert found.tolist() == pytest.approx(gains, rel=0.01, abs=1e-4)
    assert (found <= np.array(gains) + 1e-4).all()


def test_exploitability_at_an_interior_optimum():
    # Against marginal cost P, a free unit faces p = 80 - q, and earns most at q = 40.
    case = make_case([(0, 100, 0, 0), (0, 100, 0, 0.5)], [80], offer_cap=100)
    found = metrics.exploitability(evaluate("DayAhead-v0", days=1, case=case), ["G0"])
    assert found.item() == pytest.approx(1600, rel=1e-3)


def test_exploitability_on_the_discrete_grid_stays_on_it():
    run = constant([0, 0], case=duopoly(80), discrete=3)
    middle = np.expm1(1.5) / np.expm1(3) * 90
    assert metrics.exploitability(run, ["G0"]).item() <= 80 * 20
    assert metrics.exploitability(run, ["G0"]).item() >= 80 * middle - 1e-6


def test_exploitability_changes_both_steps_of_a_day():
    case = make_case(
        [(0, 50, 10, 0), (0, 50, 40, 0), (1, 200, 30, 0)],
        [0, 150],
        [(0, 1, 0.1, 50)],
        offer_cap=100,
    )
    run = evaluate("TwoSettlement-v0", days=1, case=case, real_time_pricing="pay_as_bid")
    # G1 sells 50 MW at 30, and buys it back just above G0's bid of 10.
    assert metrics.exploitability(run, ["G1"]).item() == pytest.approx(50 * 20, rel=0.02)


def test_exploitability_in_curtailment(tmp_path):
    write_files(tmp_path, plants="name,capacity_mw,cost\nA,5,85\nB,5,90\n")
    run = evaluate("Curtailment-v0", days=1, case=tmp_path, stability_limit=1, skip_idle=True)
    # Everything is cut, so each could have asked the cap of 95.
    expected = run["dispatch"].sum(axis=(0, 1)) * [10, 5]
    assert metrics.exploitability(run).tolist() == pytest.approx(expected)


@pytest.mark.parametrize(("actions", "index"), [([(0, 0), (0, 0)], 0), ([(0, 0), (1, 1)], 1)])
def test_the_collusion_index_runs_from_truthful_to_the_joint_maximum(actions, index):
    assert metrics.collusion_index(constant(actions, case=duopoly(150))) == pytest.approx(
        index, abs=1e-6
    )


def test_the_summary_worked_on_paper():
    assert metrics.summary(constant([(1, 1), (0, 0)], case=duopoly(150))) == pytest.approx(
        {
            "profit": 15_000 - 3500,
            "price": 100,
            "markup": 50 * 90 / 3500,
            "consumer_cost": 15_000,
            "efficiency": 2500 / 3500,
            "welfare": 150 * 3000 - 3500,
            "balancing_cost": 0,
            "shed": 0,
        }
    )
    assert metrics.shed(evaluate("DayAhead-v0", days=1, case=duopoly(230))) == pytest.approx(30)
