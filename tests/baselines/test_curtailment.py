import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gridbid import clear_curtailment
from gridbid.baselines.curtailment import best_reply
from gridbid.core.seeds import generators
from gridbid.lab.config import Task
from gridbid.lab.papers import reproduce
from gridbid.lab.record import record


def played(policy, days=5, **options):
    task = Task(env="Curtailment-v0", options={"engine": "compiled", "skip_idle": True, **options})
    match = task.lineup(task.game(), policy)
    match.reset(generators(0, 1))
    return record(match, days)


@given(st.integers(0, 2**32), st.sampled_from(["pay_as_bid", "uniform"]))
def test_the_best_reply_beats_every_penny(seed, pricing):
    rng = np.random.default_rng(seed)
    bids, outputs = rng.integers(8500, 9501, 5) / 100, rng.uniform(0, 5, 5)
    volume, one = rng.uniform(0, outputs.sum()), np.ones(1, int)
    tries = np.tile(bids, (1001, 1))
    tries[:, 1] = np.arange(8500, 9501) / 100
    cut = clear_curtailment(tries, outputs, volume, pricing=pricing, engine="compiled")
    profit = cut.payments[:, 1] - 85 * cut.volumes[:, 1]
    best, _ = best_reply(bids[None], outputs[None], volume * one, one, 85 * one, 95 * one, pricing)
    assert profit[round(100 * best[0]) - 8500] == pytest.approx(profit.max())


@pytest.mark.parametrize(
    ("bids", "volume", "best"), [([85, 87], 3, 86.99), ([85, 87], 6, 86.99), ([85, 87], 9, 95)]
)
def test_best_replies_in_the_papers_two_plant_cases(bids, volume, best):
    market = np.array([bids], float), np.array([[7.0, 5]]), np.array([volume], float)
    assert best_reply(*market, *np.array([[0], [85], [95]]), "pay_as_bid")[0] == [best]


@pytest.mark.parametrize("hide_outputs", [False, True])
def test_triplet_learners_start_at_cost_and_learn_a_premium(hide_outputs):
    run = played("triplet", hide_outputs=hide_outputs)
    assert np.array_equal(run["offer"][0], run["marginal_cost"][0])
    assert (run["offer"] >= run["marginal_cost"]).all()
    assert run.profit.sum() > 0.02 * run["cost"].sum()


def test_the_equilibrium_bid_is_the_marginal_plants_cost():
    run, truthful = played("equilibrium"), played("truthful")
    assert np.array_equal(run["offer"][..., 0], truthful["system_price"])


@pytest.mark.parametrize(
    ("policy", "low", "high"), [("opportunistic", 150, 350), ("sleeper", 700, 9999)]
)
def test_fixed_types_stay_in_their_class(policy, low, high):
    offers = played(policy, 1, bid_cap=9999)["offer"]
    assert (offers == offers[0]).all()
    assert low <= offers.min() < offers.max() <= high


def test_reproduce_shetland(tmp_path):
    folder = reproduce("shetland", ["days=10", "seeds=3"], tmp_path)
    premium = np.loadtxt(
        folder / "premium.csv",
        delimiter=",",
        skiprows=1,
        usecols=2,
        converters=lambda s: s or "nan",
    )
    assert 0.03 < np.mean(premium[-3:]) < 10 / 85
    assert (folder / "claims.csv").read_text().startswith("claim,published,measured,holds")
    assert (folder / "figure_1.png").stat().st_size > 10_000
