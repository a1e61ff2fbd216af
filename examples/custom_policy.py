"""Your own bidder. From this folder, it joins a benchmark with

gridbid benchmark quickstart --set "benchmark.policies=[truthful, custom_policy:FollowThePrice]"
"""

import numpy as np

from gridbid.lab import metrics
from gridbid.lab.record import evaluate


class FollowThePrice:
    """Offers just under yesterday's peak price at its node, but never under its cost."""

    def start(self, seats, rng):
        self.seats = seats

    def act(self, observations):
        peak = self.seats.read(observations, "price").max(axis=-1)
        offer = np.maximum(0.95 * peak[..., None, None], self.seats.offers.truthful)
        return self.seats.submit(offer, observations)


if __name__ == "__main__":
    truthful = evaluate("DayAhead-v0", "truthful", pricing="pay_as_bid")
    run = evaluate("DayAhead-v0", {"GenCo2": FollowThePrice()}, pricing="pay_as_bid")
    before, after = (metrics.profit(one, ["GenCo2"]) for one in (truthful, run))
    print(f"Daily profit: {before:.0f} before, {after:.0f} after")
    print(f"Still to be gained, by agent:\n{metrics.exploitability(run).round()}")
