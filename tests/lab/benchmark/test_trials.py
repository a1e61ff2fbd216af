"""Known equilibria, mixed strategies, the panel, milestones and the forced cut, on worked cases."""

import threading

import numpy as np
import pytest

import gridbid
from gridbid.baselines.simple import Bidder
from gridbid.lab import metrics
from gridbid.lab.benchmark import run_benchmark
from gridbid.lab.benchmark.jobs import entrants, for_policy, score
from gridbid.lab.benchmark.trials import cut_measures
from gridbid.lab.config import Config, Task
from gridbid.lab.record import evaluate
from gridbid.lab.report import figures

COURNOT = {"name": "stated", "offer": [2 / 7]}  # 250 of 350 MW
QUANTITIES = {"case": "two_firms", "options": {"action": "quantity"}, "train": {"days": 64}}
PRICES = {"case": "two_firms", "options": {"action": "intercept"}, "train": {"days": 64}}
FABRA = {"case": "two_pivots", "action": "flat", "pricing": "pay_as_bid", "engine": "compiled"}
DECILES = {"name": "stated", "offer": [[200 / (3 - i / 10)] for i in range(11)]}


def scored(task, policy, search_days=0, **more):
    task = for_policy(Task(**task), policy)
    return score(task, policy, 0, 2, search_days, 60, **more)


def run(tmp_path, task, **plan):
    plan = {"policies": ["truthful"], "seeds": 1, "scoring_days": 2, "candidates": 60} | plan
    return run_benchmark(Config(**task, benchmark=plan), tmp_path / "out", workers=1)


def test_each_policy_stands_beside_the_known_equilibrium(tmp_path, capsys):
    known = {"equilibrium": {"policy": COURNOT, "price": 50, "profit": 9375}}
    folder = run(tmp_path, QUANTITIES | known)
    table = folder.table("equilibria").set_index(["policy", "agent"]).drop(columns=["task", "seed"])
    assert list(table.loc["truthful", "Firm B"]) == pytest.approx([100 / 3, 50, 50_000 / 9, 9375])
    assert list(table.loc["true_equilibrium", "Firm A"]) == pytest.approx([50, 50, 9375, 9375])
    assert list(folder.table().score) == pytest.approx([0, 1])
    assert "33.33" in capsys.readouterr().out.split("Beside the known equilibria")[1]


def test_a_mixed_strategy_is_an_equilibrium_only_to_a_reply_that_cannot_see_its_draws():
    played = evaluate("DayAhead-v0", DECILES, days=1500, **FABRA)
    found = metrics.search(played, days=None, candidates=100, mixed=True)
    assert found.truthful_exploitability == pytest.approx(2 * 40 * 100)
    assert found.profit == pytest.approx(8000, rel=0.005)
    assert found.score > 0.99
    assert metrics.price(played) == pytest.approx(86.558, rel=0.005)
    assert metrics.score(played, candidates=100) < 0.85


@pytest.mark.parametrize(
    ("bid", "gain"), [(100, 6000 - 5000), (70, 4200 - 3500), (40, 4000 - 2000)]
)
def test_no_single_bid_passes_for_the_mixed_equilibrium(bid, gain):
    played = evaluate("DayAhead-v0", {"name": "stated", "offer": [bid]}, days=5, **FABRA)
    assert list(metrics.exploitability(played, mixed=True)) == pytest.approx([gain] * 2, abs=2)


def test_a_mixed_task_plots_bids_against_the_true_distribution(tmp_path):
    task = {"case": "two_pivots", "options": {"action": "flat", "pricing": "pay_as_bid"}}
    task |= {"mixed": True, "equilibrium": {"policy": DECILES, "price": 86.558, "profit": 4000}}
    folder = run(tmp_path, task, policies=["cap"], scoring_days=400, search_days=0, checked_days=1)
    (chart,) = (v for k, v in figures(folder).items() if k.endswith("Distribution of bids"))
    cap, true = chart.data
    assert set(cap.x) == {100}
    assert 3 * (np.array(true.x) - 200 / 3) / true.x == pytest.approx(true.y, abs=0.05)


def test_profit_against_a_panel():
    panel = ["truthful", COURNOT | {"label": "cournot"}]
    (row,) = scored(QUANTITIES, COURNOT, panel=panel).rows
    # A truthful rival runs at its 350 MW, so the price is 40.
    assert row["against_truthful"] == pytest.approx(250 * 40 - 0.05 * 250**2)
    assert row["against_cournot"] == pytest.approx(9375)
    assert row["panel_profit"] == pytest.approx((6875 + 9375) / 2)


class Matches(Bidder):
    """Offers a mark-up of 30, or else the one that the last price shows its rival to have made."""

    def act(self, observations):
        price, own, known = (
            self.seats.read(observations, field)[..., :1]
            for field in ("price", "offer", "has_results")
        )
        rival = 3 * price - 100 - own
        return self.seats.submit(np.where(known, rival, 30)[..., None], observations)


def test_a_forced_cut_costs_an_equilibrium_bidder_one_day_and_gets_no_reply():
    nash = {"name": "stated", "offer": [100 / 7]}
    (row,) = scored(PRICES | {"price_cut": 0.5}, nash).rows
    # With half its mark-up it sells 333.3 MW at 40.476.
    assert (row["cut_reply"], row["cut_gain"]) == pytest.approx((0, 7936.51 - 8163.27), abs=0.01)


def test_a_forced_cut_shows_a_rival_that_punishes(tmp_path):
    folder = run(tmp_path, PRICES | {"price_cut": 0.5}, policies=[Matches])
    rows = folder.table("price_cut")
    offers = rows.pivot(index="day", columns="agent", values="offer").loc[-1:1]
    assert offers.to_numpy() == pytest.approx(np.array([[30, 30], [15, 30], [30, 15]]), abs=1e-3)
    assert cut_measures(rows.to_dict("records"))["cut_reply"] == pytest.approx(-15, abs=1e-3)
    assert sum("A forced price cut" in title for title in figures(folder)) == 4


def test_a_forced_cut_on_a_discrete_grid():
    task = PRICES | {"price_cut": 1, "options": {"action": "intercept", "discrete": True}}
    rows = scored(task, "cap").tables["price_cut"]
    assert [round(row["offer"]) for row in rows if row["agent"] == "cutter"][2:5] == [100, 0, 100]


class Counts(Bidder):
    """Is truthful for 10 days, and then plays Cournot."""

    days = 0

    def act(self, observations):
        return self.seats.submit(np.array(2 / 7 * (self.days >= 10)), observations)

    def learn(self, rewards, observations):
        self.days += 1


def test_a_learner_is_scored_after_each_milestone_without_learning_from_that(tmp_path):
    folder = run(tmp_path, QUANTITIES, policies=[Counts], milestones=[0.05, 0.1, 0.5])
    table = folder.table("experience")
    assert list(table.days) == [4, 7, 32, 64]
    assert list(table.score) == pytest.approx([0, 0, 1, 1])
    assert any("Score against experience" in title for title in figures(folder))


@pytest.mark.parametrize("policy", ["roth_erev", "best_constant", {"name": "ppo", "n_steps": 2}])
def test_trials_and_shared_searches_leave_the_result_as_it_is(policy):
    shared = {}
    scored(QUANTITIES, "cap", None, shared=shared)
    (alone,) = scored(QUANTITIES, policy, None).rows
    tried = scored(QUANTITIES, policy, None, milestones=[0.5], panel=["cap"], shared=shared)
    assert {key: tried.rows[0][key] for key in alone} == alone
    assert tried.tables["experience"][0]["days"] == 32


def test_a_discrete_learner_shares_no_search_with_the_rest(tmp_path):
    folder = run(tmp_path, QUANTITIES, policies=["truthful", "dqn"])
    continuous, discrete = folder.table().truthful_exploitability
    assert 0 < discrete < continuous


class Locked(Counts):
    def start(self, seats, rng):
        super().start(seats, rng)
        self.lock = threading.Lock()


def test_a_policy_that_cannot_be_copied_is_still_scored(tmp_path):
    with pytest.warns(gridbid.InputWarning, match="cannot be copied"):
        folder = run(tmp_path, QUANTITIES, policies=[Locked], milestones=[0.5], panel=["cap"])
    assert list(folder.table("experience").days) == [64]
    assert folder.table().against_cap[0] == pytest.approx(6875)


def test_a_tasks_arguments_give_way_to_a_policys_own():
    task = Task(arguments={"markup": {"markup": 0.5}})
    assert entrants(["cap", "markup", {"name": "markup", "markup": 0.1}], task) == [
        "cap",
        {"name": "markup", "markup": 0.5, "label": "markup"},
        {"name": "markup", "markup": 0.1, "label": "markup(markup=0.1)"},
    ]


@pytest.mark.parametrize(
    ("task", "plan", "message"),
    [
        ({"arguments": {"roth_erve": {}}}, {}, "Did you mean 'roth_erev'"),
        ({"env": "Spot-v0", "mixed": True}, {}, "memory cannot be scored as mixed"),
        ({"agents": "GenCo1", "price_cut": 0.5}, {}, "several agents"),
        ({"env": "TwoSettlement-v0", "price_cut": 0.5}, {}, "one step a day"),
        ({"options": {"max_cycles": 5}, "price_cut": 0.5}, {}, "episodes of over"),
        ({"equilibrium": {"policy": "cap", "price": 1, "profit": [1, 2]}}, {}, "one number, or 6"),
        ({}, {"panel": ["cap", "cap"]}, "two rivals with one name"),
        ({"case": "five_bus"}, {"panel": ["pretrained"]}, "No pretrained rival fits"),
    ],
)
def test_what_cannot_work_is_refused_before_any_job(task, plan, message, tmp_path):
    with pytest.raises(gridbid.InputError, match=message):
        run(tmp_path, task, **plan)
    assert not (tmp_path / "out").exists()
