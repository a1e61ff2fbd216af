"""Limits on flows and outputs: a row each. A program takes only those that can bind."""

from scipy import sparse

from ..formulation import Formulation


def add_lines(market: Formulation) -> None:
    """Adds the rows "lines", one for each branch."""
    branches = market.case.branches
    labels = [f"the limit of {name}" for name in branches.names]
    own_flow = sparse.eye_array(len(labels), len(market.circuits.names), format="csr")
    market.add_rows("lines", labels, -branches.capacity_mw, branches.capacity_mw, own_flow)


def add_constraints(market: Formulation) -> None:
    """Adds the rows "constraints": the case's own, then its N-1 limits."""
    rules = market.circuits.constraints
    if rules.names:
        on_traders = sparse.csr_array(rules.on_outputs, copy=True)
        on_traders.resize(len(rules.names), len(market.case.sides))
        market.add_rows(
            "constraints",
            [f"the limit of {name}" for name in rules.names],
            high=rules.limit,
            on_circuits=rules.on_flows,
            on_traders=on_traders,
        )
