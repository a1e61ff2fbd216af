"""A market with one added cvxpy constraint: a cap on the day's emissions."""

import cvxpy as cp
import numpy as np

import gridbid

TONNES_PER_MWH = np.array([0.0, 0.0, 0.4, 0.4, 0.9, 0.9])
CAP = 13_000


def emissions_cap(model):
    """`model.output` is MW, as (periods, units). There are also `flows`, `shed` and `case`."""
    return [cp.sum(model.output @ TONNES_PER_MWH) * model.case.period_hours <= CAP]


free, capped = gridbid.clear("six_node"), gridbid.clear("six_node", constraints=emissions_cap)
print(f"Tonnes: {free.energy @ TONNES_PER_MWH:.0f}, then {capped.energy @ TONNES_PER_MWH:.0f}")
print(f"The cap's shadow price, per tonne: {capped.extended.added_prices[0]:.2f}")

env = gridbid.parallel_env("DayAhead-v0", constraints=emissions_cap)
env.reset(seed=0)
*_, infos = env.step({agent: np.zeros(2) for agent in env.agents})
# GenCo1 emits nothing, so the cap raises its price.
print(f"Daily profit: {free.daily_profit[0]:.0f} before, {infos['gen_0']['profit']:.0f} after")
