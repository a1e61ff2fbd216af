import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

from gridbid.baselines import gamlss
from gridbid.baselines.cost_estimation import estimate_cost
from gridbid.baselines.gamlss import Factor, Smooth, distribution
from helpers import SAMPLES, SHAPES, reference

every_family = pytest.mark.parametrize("family", SHAPES)


def from_r(name, family):
    """A family's figures from R's gamlss 5.5-0 and gamlss.dist 6.1-1, and our distributions."""
    rows = pd.read_csv(SAMPLES / "r_gamlss" / f"{name}.csv", comment="#").query("family == @family")
    assert len(rows)
    shape = [rows[p].to_numpy() for p in ("nu", "tau") if rows[p].notna().all()]
    return rows, distribution(family, rows.mu, rows.sigma, *shape)


@every_family
def test_densities_cdfs_and_quantiles_match_r(family):
    rows, found = from_r("pdf_cdf", family)
    assert_allclose(found.pdf(rows.x), rows.pdf, rtol=1e-6, atol=1e-300)
    # R subtracts PE's tail from a half, which leaves it an absolute error of 1e-16.
    assert_allclose(found.cdf(rows.x), rows.cdf, rtol=1e-6, atol=2e-16 * (family == "PE"))
    rows, found = from_r("quantiles", family)
    assert_allclose(found.quantile(rows.p), rows["quantile"], rtol=1e-6, atol=1e-12)


@every_family
@pytest.mark.parametrize("dataset", ["data_n400", "data_n5000"])
def test_fits_match_r(family, dataset):
    """R's fits need the data sets that they were made on, which are not part of the project."""
    data = pd.read_csv(reference(f"gamlss/{dataset}.csv"))
    r = (
        pd.read_csv(reference("gamlss/fits.csv"))
        .set_index(["dataset", "family"])
        .loc[dataset, family]
    )
    fit = gamlss.fit(data.y, family=family, mu=data[["x1", "x2"]].to_numpy(), sigma=data.x1)
    assert fit.converged
    assert fit.deviance == pytest.approx(r.global_deviance, abs=0.01)
    assert_allclose(fit.coefficients["mu"], [r.mu_intercept, r.mu_x1, r.mu_x2], atol=0.01)


@every_family
def test_each_density_has_its_stated_moments(family):
    found = distribution(family, 3, 2, *SHAPES[family])
    moments = [
        integrate.quad(lambda y, k=k: (y - 3) ** k * found.pdf(y), -np.inf, np.inf)[0]
        for k in range(3)
    ]
    assert_allclose(moments, [1, 0, 4 * 5 / 3 if family == "TF" else 4], atol=1e-5)
    assert integrate.quad(found.pdf, -np.inf, 4)[0] == pytest.approx(found.cdf(4))
    assert stats.kstest(found.sample(2000, rng=0), found.cdf).pvalue > 0.01
    assert_allclose(found.quantile([0, 1]), [-np.inf, np.inf])


@given(st.sampled_from(list(SHAPES)), st.floats(1e-6, 1 - 1e-6))
def test_the_quantile_inverts_both_tails(family, p):
    found = distribution(family, -5, 0.3, *SHAPES[family])
    assert_allclose(
        [found.cdf(found.quantile(p)), found.survival(found.quantile(p))], [p, 1 - p], rtol=1e-6
    )


def test_every_parameter_can_have_terms():
    x = np.random.default_rng(0).uniform(-1, 1, 20_000)
    y = distribution("JSU", 1 + x, np.exp(0.3 * x), 0.8 * x, np.exp(0.4 + 0.3 * x)).sample(rng=1)
    fit = gamlss.fit(y, "JSU", x, x, x, x)
    assert_allclose(
        list(fit.coefficients.values()), [[1, 1], [0, 0.3], [0, 0.8], [0.4, 0.3]], atol=0.08
    )


def test_unscaled_and_collinear_regressors_give_the_same_fit():
    rng = np.random.default_rng(0)
    x = rng.normal(size=500)
    y = x + rng.standard_t(5, 500)
    clean = gamlss.fit(y, "SST", mu=x)
    messy = gamlss.fit(
        1e4 * y, "SST", mu=np.column_stack([1e6 * x + 1e9, 1e-7 * x, np.ones(500), 0 * x])
    )
    assert messy.deviance - 1000 * np.log(1e4) == pytest.approx(clean.deviance, abs=1e-3)
    assert messy.df == clean.df == 5


def test_factors_and_smooths():
    rng = np.random.default_rng(0)
    x, day = rng.uniform(0, 6, 3000), rng.choice(["mon", "sat"], 3000)
    y = np.sin(2 * x) + 2 * (day == "sat") + np.exp(-1 + 0.5 * np.cos(x)) * rng.normal(size=3000)
    fit = gamlss.fit(y, mu=[Smooth(x), Factor(day)], sigma=Smooth(x))
    new = np.linspace(0.2, 5.8, 30)
    found = fit.predict(mu=[new, ["sat"] * 30], sigma=new)
    assert_allclose(found.mu, np.sin(2 * new) + 2, atol=0.1)
    assert_allclose(np.log(found.sigma), -1 + 0.5 * np.cos(new), atol=0.12)
    assert gamlss.fit(x + rng.normal(size=3000), mu=Smooth(x)).df < 5 < 12 < fit.df < 30
    with pytest.raises(ValueError, match="level sun"):
        fit.predict(mu=[new, ["sun"] * 30], sigma=new)


def test_a_warm_start_saves_iterations():
    y = distribution("SST", 0, 1, 2, 4).sample(2000, rng=0)
    cold = gamlss.fit(y[5:], "SST")
    warm = gamlss.fit(y[5:], "SST", start=gamlss.fit(y[:-5], "SST"))
    assert warm.deviance == pytest.approx(cold.deviance, abs=1e-4)
    assert warm.iterations < cold.iterations


def test_a_fit_that_does_not_converge_says_so():
    y = np.random.default_rng(0).exponential(size=300)
    with pytest.warns(gamlss.ConvergenceWarning, match="iterations"):
        assert not gamlss.fit(y, "SST", max_iterations=1).converged
    with pytest.warns(gamlss.ConvergenceWarning, match="sigma went to zero"):
        assert not gamlss.fit(np.full(20, 7.0)).converged


@pytest.mark.parametrize(
    ("strategy", "mu", "sigma"),
    [("A", ["a", "day"], ["b"]), ("B", ["a", "b", "day"], ["a", "b", "day"])],
)
def test_selection_finds_the_true_terms(strategy, mu, sigma):
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(2000, 4)), columns=["a", "b", "c", "d"])
    data["day"] = rng.choice(["mon", "tue", "wed"], 2000)
    y = data.a + (data.day == "tue") + np.exp(0.4 * data.b) * rng.standard_t(6, 2000)
    chosen = gamlss.select(y, "TF", data, strategy, k=np.log(2000))
    assert (chosen.terms["mu"], chosen.terms["sigma"]) == (mu, sigma)


def test_cost_estimation_recovers_a_known_curve():
    rng = np.random.default_rng(0)
    mw = rng.uniform(50, 400, 1500)
    # Half the offers lie above cost, some far above, so a least-squares line would miss it.
    estimate = estimate_cost(mw, 58 + 2 * 0.02 * mw + 6 * (rng.lognormal(0, 0.8, 1500) - 1))
    assert estimate.cost_a == pytest.approx(58, abs=0.7)
    assert estimate.cost_b == pytest.approx(0.02, abs=0.0025)  # three standard errors


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"family": "sst"}, "Did you mean 'SST'"),
        ({"mu": np.ones(3)}, "3 rows, not 5"),
        ({"nu": np.ones(5)}, "no parameter nu"),
        ({"mu": np.full(5, np.nan)}, "NaN"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ValueError, match=message):
        gamlss.fit(np.arange(5.0), **arguments)
