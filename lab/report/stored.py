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
    scene: dict[str, Any]
    arrays: dict[str, Array]  # (days or rounds, periods, ...)
    units: pd.DataFrame  # with a `group` to chart each unit under, and days as days

    @classmethod
    def read(cls, folder: Path) -> "StoredRun":
        scene, units = (
            read_versioned(folder / "scene.json", FORMAT),
            load_table(folder / "units.csv"),
        )
        try:
            with np.load(folder / "periods.npz", allow_pickle=False) as stored:
                arrays = {name: stored[name] for name in stored if name != "profit"}
        except (OSError, EOFError, ValueError, zipfile.BadZipFile) as error:
            raise InputError(f"Cannot read {folder / 'periods.npz'}: {error}") from None
        by_technology = len(scene["units"]) > 8 and len(set(scene["technology"]) - {""}) > 1
        group = units.technology.replace("", "other") if by_technology else units.unit
        largest = units.energy.groupby(group).sum().nlargest(MOST_GROUPS).index
        units["group"] = group.where(group.isin(largest), "other")
        units["day"] = units.day // scene["rounds_per_day"] + 1
        return cls(scene, arrays, units)

    def by_day(self, name: str) -> Array:
        """(days, periods), where a period of curtailment is a round."""
        return self.arrays[name].reshape(self.units.day.max(), -1)
