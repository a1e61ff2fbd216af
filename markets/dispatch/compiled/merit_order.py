"""The compiled curtailment auction. With one constraint and flat bids, it is exact."""

import numpy as np

from ....core.arrays import Array
from .jit import cached


@cached
def cut_in_merit_order(bids: Array, outputs: Array, volume: Array) -> tuple[Array, Array]:
    """Cuts (rounds,) `volume` MW from (rounds, plants) `outputs` MW, the lowest `bids` first.

    Returns:
        The (rounds, plants) MW that are cut, and each round's highest accepted bid (or 0).
    """
    cut, price = np.empty(bids.shape), np.zeros(len(bids))
    for r in range(len(bids)):
        highest = -np.inf
        for i in range(bids.shape[1]):
            cheaper = tied = 0.0
            for j in range(bids.shape[1]):
                cheaper += outputs[r, j] * (bids[r, j] < bids[r, i])
                tied += outputs[r, j] * (bids[r, j] == bids[r, i])
            left = volume[r] - cheaper
            # A rounding error must not let a sliver of the next bid set the price.
            accepted = (left > 1e-12 * volume[r]) & (outputs[r, i] > 0)
            cut[r, i] = outputs[r, i] * min(left / tied, 1.0) if accepted else 0.0
            highest = max(highest, bids[r, i] if accepted else -np.inf)
        price[r] = highest if highest > -np.inf else 0.0
    return cut, price
