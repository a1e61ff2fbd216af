"""Times cold fits of `mu ~ x1 + x2`, `sigma ~ x1`: `python benchmarks/gamlss.py [DATA.csv]`.

The file has the columns y, x1 and x2. Without one, 5,000 rows of skew t are drawn. The baseline
is scipy's BFGS on the same likelihood, in the same run.
"""

import sys
import timeit

import numpy as np
from scipy.optimize import minimize

from gridbid.baselines import gamlss

if len(sys.argv) > 1:
    y, x1, x2 = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1, unpack=True)
else:
    rng = np.random.default_rng(0)
    x1, x2 = rng.normal(size=5000), rng.random(5000)
    y = gamlss.distribution("SST", 45 + 6 * x1 - 10 * x2, np.exp(1.7 + 0.3 * x1), 1.4, 5).sample(
        rng=rng
    )

for name, family in gamlss.FAMILIES.items():

    def ours(name=name):
        return gamlss.fit(y, name, mu=[x1, x2], sigma=x1).deviance

    def deviance(p, name=name, family=family):
        shape = tuple(link.inverse(eta) for link, eta in zip(family.links, p[5:], strict=True))
        mu, sigma = p[0] + p[1] * x1 + p[2] * x2, np.exp(p[3] + p[4] * x1)
        return -2 * gamlss.Distribution(name, mu, sigma, shape).logpdf(y).sum()

    def scipy(family=family, deviance=deviance):
        start = [y.mean(), 0, 0, np.log(y.std()), 0, *(link.start for link in family.links)]
        return minimize(deviance, start, method="BFGS").fun

    fast, slow = (np.median(timeit.repeat(f, number=1, repeat=7)) for f in (ours, scipy))
    print(
        f"{name:<4}{fast:.3f} s, {slow / fast:.1f} times faster than scipy; "
        f"deviance {ours():.2f} and {scipy():.2f}"
    )
