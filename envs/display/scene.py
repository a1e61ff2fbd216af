"""What a picture of a market needs, as plain arrays. Renders and reports both draw from it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ...cases.case import Case
from ...cases.prices import PriceCase
from ...core.arrays import Array
from ...markets.offers import Offers, supply_curve
from ..game import Game
from .layout import circuit_ends, positions


class Loading(NamedTuple):
    """A class of line loading, and how its lines are drawn.

    Attributes:
        name: For the legend.
        least: The share of the limit at which the class begins.
        colour: Of a line.
        width: Of a line.
    """

    name: str
    least: float
    colour: str
    width: float


# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
COLOURS = ["#0072B2", "#E69F00", "#009E73", "#D55E00", "#56B4E9", "#CC79A7", "#000000", "#999999"]
LOADINGS = [
    Loading("under 50%", 0.0, "#c4c4c4", 1.0),
    Loading("50 to 75%", 0.5, "#56B4E9", 2.0),
    Loading("over 75%", 0.75, "#E69F00", 3.0),
    Loading("congested", 0.9999, "#D55E00", 4.5),
    Loading("overloaded", 1.001, "#000000", 4.5),
]
FULL = 3  # the class of a line at its limit


def scenery(game: Game) -> dict[str, Any]:
    """All that stays the same in a game, in a form that JSON can hold."""
    plants, case = game.plants, game.case
    scene: dict[str, Any] = {
        "env": game.name,
        "case": case.name,
        "currency": game.currency,
        "period_hours": game.rules["period_hours"],
        "rounds_per_day": game.rounds_per_day,
        "units": plants.names,
        "technology": plants.technology,
        "strategic": np.isin(np.arange(len(plants.names)), game.slots).tolist(),
    }
    if storage := game.storage:
        stores = storage.stores
        scene["stores"] = {"names": stores.names, "energy_mwh": stores.energy_mwh.tolist()}
        scene["stores"]["node"] = stores.node.tolist()
    if isinstance(case, PriceCase):
        return scene
    if not isinstance(case, Case):
        return scene | {
            "costs": {"a": game.rules["costs"].tolist(), "b": [0.0] * len(plants.names)}
        }
    if "on" in game.observed.slices:
        scene["committable"] = case.committable.tolist()
    units, (xy, outline) = case.traders, positions(case)
    costs = {
        "a": units.cost_a,
        "b": units.cost_b,
        "step_mw": units.step_mw,
        "step_rise": units.step_rise,
    }
    limits = np.r_[case.branches.capacity_mw, np.maximum(case.links.most_mw, -case.links.least_mw)]
    return scene | {
        "costs": {name: values.tolist() for name, values in costs.items()},
        "nodes": case.node_names,
        "unit_nodes": units.node.tolist(),
        "xy": xy.round(4).tolist(),
        "outline": outline.round(4).tolist(),
        "circuits": case.branch_names + case.links.names,
        "ends": circuit_ends(case).tolist(),
        "limits": np.clip(limits, 1e-9, 1e12).tolist(),
    }


def loading_class(scene: Mapping[str, Any], flows: Array) -> Array:
    """Each circuit's place in `LOADINGS`."""
    return np.searchsorted(
        [loading.least for loading in LOADINGS[1:]], np.abs(flows) / scene["limits"]
    )


def merit_order(scene: Mapping[str, Any], period: Mapping[str, Array]) -> tuple[Array, Array]:
    """The offered and the true supply curve of one period, each as rows of MW and price."""
    mw = period["offer_mw"]
    a, b = (
        (period["offer_a"], period["offer_b"]) if "offer_a" in period else (period["offer"], 0 * mw)
    )
    offers = Offers(a, b, mw, period.get("step_mw"), period.get("step_rise"))
    costs = Offers(
        capacity=mw, **{name: np.array(values) for name, values in scene["costs"].items()}
    )
    return supply_curve(offers), supply_curve(costs)


def one_period(day: Mapping[str, Array], period: int) -> dict[str, Array]:
    """From arrays that have a row for each period, or one for them all."""
    return {name: values[min(period, len(values) - 1)] for name, values in day.items()}


def market_of(scene: Mapping[str, Any]) -> str:
    """What the first market of `scene` is called, for a label."""
    return "Spot" if scene["rounds_per_day"] > 1 else "Day-ahead"


def per_mwh(scene: Mapping[str, Any]) -> str:
    """The unit of a price in `scene`, such as "£/MWh", for a label."""
    return f"{scene['currency']}/MWh" if scene["currency"] else "per MWh"


def money(scene: Mapping[str, Any]) -> str:
    """The currency of `scene` for a label, or "money" if it has none."""
    return scene["currency"] or "money"
