"""Philpott (2011): the worked examples, and how well Schedule 14.6 funds rights on random grids."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import cvxpy as cp
import numpy as np
import pandas as pd
from pydantic import Field

from ...cases.case import Case
from ...cases.formats.folder import case_from_tables
from ...core.arrays import Array
from ...core.errors import InputWarning
from ...core.schema import Schema
from ...markets.day_ahead import Clearing, clear
from ...markets.dispatch.solver import has_optimum
from ...markets.rights import Right, fitting, settle_rights, simultaneously_feasible
from ...markets.schedule import Pattern, balanced, extreme_patterns, funding, pattern_of
from ..support.console import print_table, progress
from ..support.folder import save_table
from ..support.style import panels, save_figure
from .claims import Claim


class AdequacySettings(Schema):
    """The settings of `gridbid reproduce transmission-rights`."""

    seed: int = Field(0, ge=0)
    """The seed of the random grids and their hubs."""
    grids: int = Field(200, ge=1)
    """How many random grids to study. They have two hubs and three in turn."""


def triangle(lines: Sequence[tuple[str, str, float]], lossy: str) -> Case:
    """A grid with no demand, whose `lines` are (from, to, MW), each with a reactance of 1.

    The line `lossy`, such as "1-3", loses half of what is sent.
    """
    return case_from_tables(
        generators=[{"name": "G", "node": "1", "capacity_mw": 1, "cost_a": 0, "cost_b": 0}],
        branches=[{"from": a, "to": b, "reactance": 1, "capacity_mw": mw} for a, b, mw in lines],
        losses=[{"branch": lossy, "mw": 100, "loss_factor": 0.5}],
        loads=[{"name": "L", "node": "1"}],
        demand=[{"period": 1, "total": 0}],
    )


def reserve_example() -> Case:
    """The case of Appendix 3: two islands, and a 30 MW link whose flow needs reserve in the South."""
    units = [
        ("North cheap", "North", 50, 5),
        ("North dear", "North", 40, 200),
        ("South", "South", 50, 50),
    ]
    return case_from_tables(
        generators=[
            {"name": n, "node": at, "capacity_mw": mw, "cost_a": a, "cost_b": 0}
            for n, at, mw, a in units
        ],
        links=[
            {"name": "HVDC", "from": "North", "to": "South", "capacity_mw": 30, "sets_risk": True}
        ],
        reserve=[
            {"name": f"At {p}", "node": "South", "mw": mw, "price": p}
            for mw, p in [(50, 15), (20, 300)]
        ],
        loads=[{"name": node, "node": node, "share": 0.5} for node in ("North", "South")],
        demand=[{"period": 1, "total": 40}],
    )


def exactly(claim: str, published: Any, measured: Any) -> Claim:
    """A `claim` that holds if `measured` is within 1e-5 of `published`, both numbers or arrays."""
    texts = (
        ", ".join(f"{v + 0:g}" for v in np.round(np.ravel(x).astype(float), 5))
        for x in (published, measured)
    )
    return Claim(
        claim,
        next(texts),
        next(texts),
        bool(np.allclose(measured, published, 0, 1e-5)),
        "within 1e-5",
    )


def worked_examples() -> list[Claim]:
    """Tests the numbers of the paper's Figure 1 and Appendices 1 to 3."""
    grid = triangle([("1", "3", 4), ("1", "2", 4), ("2", "3", 1)], "1-3")
    (there, back), (spilling, _) = (
        extreme_patterns(grid, ["1", "3"], free) for free in (False, True)
    )
    average = [Right("1", "3", 1.5, 1), Right("3", "1", 1.5, 1)]
    fits = [simultaneously_feasible(grid, average, free_disposal=free) for free in (False, True)]
    claims = [
        exactly("Figure 1: the extreme pattern from 1 to 3", [-3, 2], there.withdrawn[[0, 2]]),
        exactly("Figure 1: its flows", [2, 1, 1], there.flows),
        exactly("Figure 1: the flows from 3 to 1", [-2, -1, -1], back.flows),
        exactly("Figure 1: their average fits (without, with free disposal)", [0, 1], fits),
        exactly(
            "Figure 1: the extreme pattern with free disposal", [-7, 3], spilling.withdrawn[[0, 2]]
        ),
        exactly("Figure 1: its flows with free disposal", [4, 3, 1], spilling.flows),
    ]

    grid = triangle([("2", "1", 100), ("2", "3", 100), ("3", "1", 100)], "2-3")
    pattern = pattern_of(grid, Right("2", "1", 10, 8))
    same, scaled, hubs = (balanced(grid, pattern, method) for method in ("P", "scaling", "hubs"))
    assert scaled and hubs
    claims += [
        exactly("Appendix 1: the flows of (-10, 8)", [6, 4, 2], pattern.flows),
        exactly("Appendix 1: problem P has a solution", 0, same is not None),
        exactly("Appendix 1: the scaled pattern", [-12, 12], scaled.withdrawn[[1, 0]]),
        exactly("Appendix 2: withdrawals at nodes 1, 2 and 3", [8, -10, 2], hubs.withdrawn),
        exactly("Appendix 2: its flows", [6, 4, 2], hubs.flows),
    ]

    grid, right = reserve_example(), [Right("North", "South", 30)]
    result = clear(grid)
    account = funding(result, _balanced(grid, extreme_patterns(grid, grid.node_names)), right)
    return claims + [
        exactly("Appendix 3: the flow", 20, result.extended.link_flows),
        exactly("Appendix 3: prices in North and South", [5, 20], result.prices),
        exactly("Appendix 3: the price of reserve", 15, result.extended.reserve_prices[0, 1]),
        exactly("Appendix 3: the HVDC rent that is paid in", 300, account.total),
        exactly("Appendix 3: a 30 MW right fits", 1, simultaneously_feasible(grid, right)),
        exactly("Appendix 3: it is owed", 450, settle_rights(result, right).owed),
    ]


def _balanced(case: Case, patterns: Sequence[Pattern], method: str = "auto") -> list[Pattern]:
    return [found for pattern in patterns if (found := balanced(case, pattern, method))]


def random_grid(rng: np.random.Generator, **settings: Any) -> Case:
    """A meshed grid of 3 to 7 nodes, with two loss blocks a line and one security constraint."""
    nodes = int(rng.integers(3, 8))
    pairs = {(int(rng.integers(n)), n) for n in range(1, nodes)}
    pairs |= {
        tuple(sorted(rng.choice(nodes, 2, replace=False).tolist())) for _ in range(nodes // 2)
    }
    lines = [
        {
            "name": f"L{i}",
            "from": f"N{a}",
            "to": f"N{b}",
            "reactance": rng.uniform(0.5, 2),
            "capacity_mw": rng.uniform(20, 100),
        }
        for i, (a, b) in enumerate(sorted(pairs))
    ]
    loss, shares = rng.uniform(0.005, 0.03, len(lines)), rng.dirichlet(np.ones(nodes))
    return case_from_tables(
        {"free_disposal": True} | settings,
        generators=[
            {
                "name": f"G{n}",
                "node": f"N{n}",
                "capacity_mw": 300,
                "cost_a": rng.uniform(5, 100),
                "cost_b": rng.uniform(0.005, 0.05),
            }
            for n in range(nodes)
        ],
        branches=lines,
        losses=[
            {"branch": line["name"], "mw": line["capacity_mw"] / 2, "loss_factor": k * factor}  # type: ignore[operator]
            for line, factor in zip(lines, loss, strict=True)
            for k in (1, 3)
        ],
        constraints=[
            {"name": "C", "branch": f"L{i}", "weight": rng.choice([-1, 1]), "limit": 70}
            for i in (0, 1)
        ],
        loads=[{"name": f"D{n}", "node": f"N{n}", "share": shares[n]} for n in range(nodes)],
        demand=[{"period": t, "total": 90 * t} for t in (1, 2, 3)],
    )


def most_owed(result: Clearing, hubs: Sequence[str]) -> Array:
    """By period: what the costliest simultaneously feasible rights among the hubs are owed."""
    case, owed = result.case, []
    for prices in result.prices:
        withdrawn = cp.Variable((1, len(hubs))) @ np.equal.outer(hubs, case.node_names).astype(
            float
        )
        wires, balance = fitting(case, withdrawn, True, True)
        problem = cp.Problem(cp.Maximize(withdrawn[0] @ prices), [balance, *wires.rules.values()])
        owed.append(problem.value if has_optimum(problem) else np.nan)
    return np.array(owed) * case.period_hours


def adequacy_study(settings: AdequacySettings) -> pd.DataFrame:
    """What Schedule 14.6 collects on random grids, and what rights could be owed.

    Returns:
        A row for each `grid`, `method` of balancing and period, with the number of `hubs`. In money,
        it has what is `collected`, the congestion `rent`, and the most that is owed to an extreme
        pattern (`owed_to_patterns`) and to any feasible rights (`owed_to_feasible`).
    """
    rng, tables = np.random.default_rng(settings.seed), []
    with progress("Random grids", settings.grids) as advance:
        for grid in range(settings.grids):
            case = random_grid(rng)
            hubs, result = (
                rng.choice(case.node_names, 2 + grid % 2, replace=False).tolist(),
                clear(case),
            )
            patterns = extreme_patterns(case, hubs)
            columns = {
                "rent": result.congestion_rent,
                "owed_to_patterns": (
                    result.prices @ np.array([p.withdrawn for p in patterns]).T
                ).max(axis=1),
                "owed_to_feasible": most_owed(result, hubs),
            }
            for method in ("auto", "hubs"):
                # A negative loading is part of what is being measured.
                with warnings.catch_warnings(action="ignore", category=InputWarning):
                    collected = funding(result, _balanced(case, patterns, method)).total
                tables.append(
                    pd.DataFrame(
                        {"grid": grid, "hubs": len(hubs), "method": method, "collected": collected}
                        | columns
                    )
                )
            advance()
    return pd.concat(tables, ignore_index=True)


def rerun(settings: AdequacySettings, folder: Path) -> list[Claim]:
    """Runs the study, saves its tables and figure in `folder`, and returns the tested claims."""
    study, rows = adequacy_study(settings), []
    save_table(folder / "adequacy.csv", study)
    for (hubs, method), part in study.groupby(["hubs", "method"]):
        for rights in ("patterns", "feasible"):
            owed = part[f"owed_to_{rights}"]
            ratio, short = (part.collected / owed)[owed > 1], part.collected < owed - 0.01
            rows.append(
                (
                    hubs,
                    method,
                    rights,
                    len(part),
                    int(short.sum()),
                    ratio.min(),
                    ratio.median(),
                    ratio.quantile(0.9),
                )
            )
    columns = [
        "hubs",
        "method",
        "rights",
        "periods",
        "short",
        "least_ratio",
        "median_ratio",
        "ninth_decile",
    ]
    summary = pd.DataFrame(rows, columns=columns)
    save_table(folder / "adequacy_summary.csv", summary)
    print_table(summary, "What Schedule 14.6 collects, over the most that rights could be owed")

    figure, (axes,) = panels("Schedule 14.6 on random lossy grids")
    for hubs, part in study[(study.method == "auto") & (study.owed_to_feasible > 1)].groupby(
        "hubs"
    ):
        axes.loglog(part.owed_to_feasible, part.collected, ".", label=f"{hubs} hubs")
    axes.axline((10, 10), (100, 100), color="grey", label="just enough")
    axes.set(
        xlabel="Most owed to feasible rights (per hour)", ylabel="Paid into the account (per hour)"
    )
    axes.legend()
    save_figure(folder / "figure_adequacy.png", figure)

    claims = worked_examples()
    for rights, words in [
        ("patterns", "its extreme patterns"),
        ("feasible", "all feasible rights"),
    ]:
        part = summary[(summary.rights == rights) & (summary.method == "auto")]
        measured = f"short in {part.short.sum()} of {part.periods.sum()} periods"
        claims.append(
            Claim(
                f"Schedule 14.6 collects enough for {words}",
                "left open",
                measured,
                not part.short.any(),
                "never short",
            )
        )
    return claims
