"""Losses: a column for each block and direction, and a row that ties a circuit's blocks to its flow."""

import numpy as np

from ..circuits import picking, scaled_rows
from ..formulation import Formulation

# For each MW lost. At a price of zero it keeps the blocks in order, and wastes nothing in them.
RELUCTANCE = 15.0


def add_losses(market: Formulation) -> None:
    """Adds the columns "forwards" and "backwards", and the rows "losses".

    Kirchhoff's law applies to flows as sent, and losses fall at the receiving end.
    """
    circuits, blocks = market.circuits, market.case.losses
    if not len(blocks.mw):
        return
    for name, receiving in [("forwards", circuits.entering), ("backwards", circuits.leaving)]:
        lost = scaled_rows(-blocks.factor, circuits.of_block @ receiving)
        market.add_columns(name, lost, 0, circuits.block_mw, reluctance=RELUCTANCE * blocks.factor)
    lossy = np.unique(blocks.circuit)
    own_flow = picking(lossy, len(circuits.names))
    own_blocks = own_flow @ circuits.of_block.T
    market.add_rows(
        "losses",
        [f"the loss blocks of {circuits.names[circuit]}" for circuit in lossy],
        low=0.0,
        high=0.0,
        on_circuits=own_flow,
        on_columns={"forwards": -own_blocks, "backwards": own_blocks},
    )
