"""The columns and rows of a market, besides its offers. Each file in `parts` adds its own."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ...cases.case import Case
from ...core.arrays import Array
from .circuits import Circuits

TIE_RANGE = 1e-6  # per MWh: the slope over its size that gives a flat offer one best output
# A column that only carries power has this many times the market's size, so it takes no side in a tie.
CARRIER = 30.0


class Columns(NamedTuple):
    """Amounts that the operator chooses, such as flows on links. Arrays are (columns,).

    Attributes:
        injects: Sparse (columns, nodes) MW that 1 MW of each brings to a node.
        cost, rise: An hour at x MW costs `cost·x + rise·x²`.
        lo, hi: Bounds in MW, which may be infinite.
        size, anchor: As in `Segments`.
    """

    injects: Any
    cost: Array
    rise: Array
    lo: Array
    hi: Array
    size: Array
    anchor: Array


class Rows(NamedTuple):
    """Limits on weighted sums. Weights are sparse, with a row for each limit.

    Attributes:
        on_flows: The weights on the branches' flows.
        on_traders: On the traders' MW.
        on_columns: On the columns.
        low, high: (rows,) limits in MW, which may be infinite. They are equal in an equation.
        spare_of: (rows,) a trader whose offered MW are added to `high`, or -1.
    """

    on_flows: Any
    on_traders: Any
    on_columns: Any
    low: Array
    high: Array
    spare_of: Array


class Formulation:
    """A market on the grid of `case`. It begins with a balance for each island, and nothing else.

    Attributes:
        circuits: The branches and links.
        island: (nodes,) which balance each node is in. A part may change it.
        scale: MW of all generators together, up to ten times what could be demanded.
        columns: All parts' columns.
        rows: All parts' rows.
        row_names: What each row limits, for messages.
        column_slices, row_slices: Where each named set lies among them.
        usual: How many of the first columns a lean program has.
        least_price: The price per MWh at which surplus power is got rid of.
    """

    def __init__(self, case: Case) -> None:
        self.case, self.circuits = case, Circuits(case)
        self.network, self.island = self.circuits.network, self.circuits.network.island
        supply = (case.units.capacity_mw - np.minimum(case.units.min_mw, 0)).sum()
        demand = np.abs(case.total_demand).max() + case.buyers.capacity_mw.sum()
        # A huge number that stands for no limit must not set the scale.
        self.scale = float(min(supply, 10 * demand or supply) + 1)
        none = np.zeros(0)
        self.columns = Columns(_zeros(0, self.network.nodes), none, none, none, none, none, none)
        widths = self.circuits.ac, len(case.sides), 0
        on_flows, on_traders, on_columns = (_zeros(0, width) for width in widths)
        self.rows = Rows(on_flows, on_traders, on_columns, none, none, np.zeros(0, int))
        self.row_names: list[str] = []
        self.column_slices: dict[str, slice] = {}
        self.row_slices: dict[str, slice] = {}
        self.usual, self.least_price = 0, -case.shortage_price

    def add_columns(
        self,
        name: str,
        injects: Any,
        lo: ArrayLike,
        hi: ArrayLike,
        cost: ArrayLike = 0.0,
        size: ArrayLike | None = None,
        reluctance: ArrayLike = 0.0,
        rare: bool = False,
        rise: ArrayLike = 0.0,
    ) -> None:
        """Adds a set of columns. Numbers broadcast to their count.

        Args:
            name: What results and rows call the set.
            injects, lo, hi, cost, rise: As in `Columns`.
            size: MW in proportion to which equal costs share. By default they only carry power.
            reluctance: In a tie they count as dearer by this many `TIE_RANGE`s.
            rare: Whether a lean program leaves them out. Such columns must be added last.
        """
        count, first = injects.shape[0], len(self.columns.cost)
        mw = np.asarray(CARRIER * self.scale if size is None else size, float)
        numbers = (cost, rise, lo, hi, mw, -np.asarray(reluctance) * mw)
        added = [injects, *(np.broadcast_to(np.asarray(v, float), count) for v in numbers)]
        self.columns = Columns(*map(_stacked, self.columns, added))
        self.rows.on_columns.resize(len(self.rows.low), first + count)
        self.column_slices[name] = slice(first, first + count)
        self.usual += 0 if rare else count

    def add_rows(
        self,
        name: str,
        labels: list[str],
        low: ArrayLike = -np.inf,
        high: ArrayLike = np.inf,
        on_circuits: Any = None,
        on_traders: Any = None,
        on_columns: Mapping[str, Any] | None = None,
        spare_of: ArrayLike = -1,
    ) -> None:
        """Adds a set of rows. Numbers broadcast to their count.

        Args:
            name: What results call the set.
            labels: What each row limits, for messages.
            low, high, on_traders, spare_of: As in `Rows`.
            on_circuits: The weights on the flows of the branches, then the links.
            on_columns: The weights on sets of columns, by their names.
        """
        count, ac, weights = len(labels), self.circuits.ac, dict(on_columns or {})
        on_flows = _zeros(count, ac)
        if on_circuits is not None:
            on_flows, weights["links"] = on_circuits[:, :ac], on_circuits[:, ac:]
        by_set = [
            weights.get(name, _zeros(count, span.stop - span.start))
            for name, span in self.column_slices.items()
        ]
        added = [
            on_flows,
            _zeros(count, len(self.case.sides)) if on_traders is None else on_traders,
            sparse.hstack([_zeros(count, 0), *by_set], "csr"),
            *(np.broadcast_to(values, count) for values in (low, high, spare_of)),
        ]
        self.row_slices[name] = slice(len(self.row_names), len(self.row_names) + count)
        self.row_names += labels
        self.rows = Rows(*map(_stacked, self.rows, added))


def _zeros(rows: int, columns: int) -> Any:
    return sparse.csr_array((rows, columns))


def _stacked(first: Any, second: Any) -> Any:
    if not sparse.issparse(first):
        return np.concatenate([first, second])
    if not first.shape[0]:
        return sparse.csr_array(second, copy=True)
    return sparse.vstack([first, second], "csr")
