"""Free disposal: a column at each node, which takes any surplus for nothing."""

import numpy as np
from scipy import sparse

from ..formulation import Formulation


def add_disposal(market: Formulation) -> None:
    """Adds the columns "disposal". They are needed only where a price falls to zero."""
    if market.case.settings.free_disposal:
        taken = -sparse.eye_array(market.network.nodes, format="csr")
        # In a tie, an offer at a price of zero is cut before anything is disposed of.
        market.add_columns("disposal", taken, 0, np.inf, size=market.scale, reluctance=2, rare=True)
        market.least_price = 0.0
