import numpy as np
import pandas as pd
import pytest
from scipy.stats import trim_mean

from gridbid.lab.benchmark.statistics import differences, iqm, ranking

DRAWS = {
    "normal": lambda rng, size: rng.normal(size=size),
    "uniform": lambda rng, size: rng.random(size),
    "skewed": lambda rng, size: rng.lognormal(size=size),
    "some seeds fail": lambda rng, size: (rng.random(size) > 0.2) + rng.normal(0, 0.05, size),
}


def table(**scores):
    """Each policy's scores, as (tasks, seeds)."""
    return pd.DataFrame(
        {"task": f"t{task}", "policy": policy, "seed": seed, "score": score}
        # Profit and regret would rank them the other way round.
        | {"profit": -score, "regret": score, "exploitability": 1 - score, "collusion": 0.0}
        for policy, values in scores.items()
        for (task, seed), score in np.ndenumerate(values)
    )


def test_the_interquartile_mean_ignores_outliers():
    middle, low, high = iqm([np.array([-1000.0, 1, 2, 3]), np.array([4.0, 5, 6, 1000, np.nan])])
    assert low < middle == 3.5 < high


def test_three_seeds_give_students_interval_and_one_gives_none():
    assert iqm([np.array([1.0, 2, 3])]) == pytest.approx((2, 2 - 2.4841, 2 + 2.4841), abs=1e-4)
    assert np.isnan(iqm([np.array([1.0]), np.array([2.0])])[1:]).all()


@pytest.mark.parametrize("draw", DRAWS)
@pytest.mark.parametrize("tasks", [1, 8])
def test_intervals_of_five_seeds_cover_the_truth(draw, tasks):
    rng, level = np.random.default_rng(0), np.linspace(0, 3, tasks)[:, None]
    truth = trim_mean((DRAWS[draw](rng, (tasks, 100_000)) + level).ravel(), 0.25)
    _, low, high = np.transpose([iqm(s) for s in DRAWS[draw](rng, (1500, tasks, 5)) + level])
    assert 0.94 <= np.mean((low <= truth) & (truth <= high)) <= 0.99


def test_the_ranking_goes_by_score_and_leaves_out_partial_entrants():
    results = table(weak=[[0.1, 0.2], [0.0, 0.3]], strong=[[0.8, 0.9], [0.7, 1.0]], one=[[1, 1]])
    ranked = ranking(results)
    assert ranked.policy.tolist() == ["strong", "weak"]
    assert ranked.score.tolist() == pytest.approx([0.85, 0.15])


def test_pairing_sees_a_lead_that_the_spread_of_days_hides():
    days = np.array([[0.1, 0.5, 0.9, 0.3, 0.7], [0.2, 0.8, 0.4, 0.6, 0.0]])
    results = table(behind=days, ahead=days + np.array([0.04, 0.05, 0.06, 0.05, 0.05]))
    ranked, paired = ranking(results), differences(results)
    assert ranked.score_low.iloc[0] < ranked.score_high.iloc[1]
    assert paired[["task", "policy", "other"]].values.tolist() == [
        [task, "ahead", "behind"] for task in ("t0", "t1", "")
    ]
    assert paired.score.tolist() == pytest.approx([0.05] * 3)
    assert (paired.score_low > 0.03).all()


def test_one_policy_has_no_differences():
    assert differences(table(only=[[0.1, 0.2], [0.3, 0.4]])).empty
