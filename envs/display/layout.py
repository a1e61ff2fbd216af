"""Where to draw each node."""

from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import laplacian, shortest_path
from scipy.sparse.linalg import spsolve

from ...cases.case import Case
from ...core.arrays import Array

PIVOTS = 40


def circuit_ends(case: Case) -> Array:
    """(circuits, 2): the nodes of each branch, then each link."""
    groups = case.branches, case.links
    return np.column_stack(
        [np.concatenate([getattr(g, end) for g in groups]) for end in ("start", "end")]
    )


@lru_cache(maxsize=8)
def positions(case: Case) -> tuple[Array, Array]:
    """(nodes, 2) and the case's outline. Nodes with no coordinates go among their neighbours."""
    xy, ends, nodes = case.node_xy.copy(), circuit_ends(case), len(case.node_names)
    graph = sparse.coo_array((np.ones(len(ends)), tuple(ends.T)), (nodes, nodes)).tocsr()
    graph, known = graph + graph.T, ~np.isnan(xy).any(axis=1)
    outline = np.reshape(case.settings.outline, (-1, 2)).astype(float)
    if known.sum() < min(3, nodes):
        return _from_distances(graph), outline[:0]
    if not known.all():
        # Each unplaced node sits at the mean of its neighbours, and a nudge keeps spurs apart.
        springs, centre, free = (
            sparse.csr_array(laplacian(graph)),
            xy[known].mean(axis=0),
            np.flatnonzero(~known),
        )
        pull = -springs[free][:, np.flatnonzero(known)] @ (xy[known] - centre)
        inner = sparse.csc_array(springs[free][:, free] + 1e-9 * sparse.eye_array(len(free)))
        nudge = np.random.default_rng(0).normal(
            0, 0.006 * np.ptp(xy[known], axis=0).max(), pull.shape
        )
        xy[free] = centre + spsolve(inner, pull).reshape(pull.shape) + nudge
    # With an outline, x and y are longitude and latitude.
    squeeze = [np.cos(np.radians(xy[:, 1].mean())) if len(outline) else 1, 1]
    return xy * squeeze, outline * squeeze


def _from_distances(graph: sparse.csr_array) -> Array:
    """Multidimensional scaling of the number of hops to a few pivot nodes."""
    nodes = graph.shape[0]
    hops = shortest_path(
        graph, unweighted=True, indices=np.unique(np.linspace(0, nodes - 1, PIVOTS).astype(int))
    )
    squares = np.nan_to_num(hops, posinf=hops[np.isfinite(hops)].max() + 1).T ** 2
    squares -= squares.mean(axis=0) + squares.mean(axis=1, keepdims=True) - squares.mean()
    axes, sizes, _ = np.linalg.svd(squares, full_matrices=False)
    xy = np.pad(axes * np.sqrt(sizes), [(0, 0), (0, 1)])[:, :2]
    return xy + np.random.default_rng(0).normal(0, 0.01 * np.ptp(xy), xy.shape)
