"""Links: a column each, which takes power at one node and delivers it at another."""

from ..formulation import Formulation


def add_links(market: Formulation) -> None:
    """Adds the columns "links", whose amounts are the flows as sent."""
    links, circuits = market.case.links, market.circuits
    if links.names:
        carrying = circuits.carrying[circuits.ac :]
        market.add_columns(
            "links", carrying, links.least_mw, links.most_mw, links.cost, rise=links.cost_b
        )
