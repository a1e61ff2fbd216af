"""A recorded run, read back from its folder."""

import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.files import read_versioned
from ..support.folder import FORMAT, load_table

MOST_GROUPS = 14


@dataclass(frozen=True, eq=False)
class StoredRun:
    """What `Record.save` wrote, ready to chart.

    Attributes:
        scene: What stays the same in the game, from `scenery`.
        arrays: (days or rounds, periods, ...) by name.
        units: A row for each unit and day or round, with a `group` to chart the unit under.
            Its `day` counts whole days, from 1.
    """

    scene: dict[str, Any]
    arrays: dict[str, Array]
    units: pd.DataFrame

    @classmethod
    def read(cls, folder: Path) -> "StoredRun":
        """The run in `folder`. A missing or damaged file raises `InputError`."""
        scene, units = (
            read_versioned(folder / "scene.json", FORMAT),
            load_table(folder / "units.csv"),
        )
        try:
            with np.load(folder / "periods.npz", allow_pickle=False) as stored:
                arrays = {name: stored[name] for name in stored if name != "profit"}
        except (OSError, EOFError, ValueError, zipfile.BadZipFile) as error:
            raise InputError(f"Cannot read {folder / 'periods.npz'}: {error}") from None
        return cls.of(scene, arrays, units)

    @classmethod
    def of(
        cls, scene: dict[str, Any], arrays: dict[str, Array], units: pd.DataFrame
    ) -> "StoredRun":
        """The run with this `scene`, these `arrays`, and the `units` of `Record.unit_table`."""
        by_technology = len(scene["units"]) > 8 and len(set(scene["technology"]) - {""}) > 1
        group = units.technology.replace("", "other") if by_technology else units.unit
        largest = units.energy.groupby(group).sum().nlargest(MOST_GROUPS).index
        units["group"] = group.where(group.isin(largest), "other")
        units["day"] = units.day // scene["rounds_per_day"] + 1
        return cls(scene, arrays, units)

    def by_day(self, name: str) -> Array:
        """(days, periods), where a period of curtailment is a round."""
        return self.arrays[name].reshape(self.units.day.max(), -1)
