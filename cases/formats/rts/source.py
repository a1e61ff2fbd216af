"""The tables in a SourceData folder."""

import re
from dataclasses import replace
from pathlib import Path

from ....core.errors import InputError, Problems
from ...settings import CaseSettings
from ...tables.csv_files import read_table
from ...tables.table import Table, table_of
from ..folder import files_in

REQUIRED = {
    "bus": ["Bus ID", "MW Load", "Area"],
    "gen": ["GEN UID", "Bus ID", "Unit Type", "Fuel", "PMax MW", "Fuel Price $/MMBTU", "HR_avg_0"],
    "timeseries_pointers": ["Simulation", "Category", "Object", "Parameter", "Data File"],
    "branch": ["UID", "From Bus", "To Bus", "X", "Cont Rating"],
    "dc_branch": ["UID", "From Bus", "To Bus", "MW Load"],
    "storage": ["GEN UID", "Max Volume GWh"],
}
MAY_BE_ABSENT = ("dc_branch", "storage")
RESPELT = re.compile(r"\d+[.,]0+|\d([.,]\d+)?[eE]\+\d\d")
NOT_GIVEN = {"na", "n/a", "#n/a", "nan"}


def label(cell: str) -> str:
    """The name in `cell`. A number that was saved again as 101.0 or 1.01E+02 is 101."""
    return f"{float(cell.replace(',', '.')):.15g}" if RESPELT.fullmatch(cell) else cell


def labels(table: Table, column: str) -> list[str]:
    """The `label` of each cell in a `column` of `table`. Blanks are reported."""
    return list(map(label, table.names(column, False)))


class Source:
    """The files of a SourceData `folder`, whose spelling the `settings` settle.

    Attributes:
        problems: The faults in all the tables that have been read.
    """

    def __init__(self, folder: Path, settings: CaseSettings) -> None:
        self.folder, self.settings, self.problems = folder, settings, Problems()

    def table(self, name: str) -> Table:
        """The table `name`, such as "gen", with a blank in place of each NA.

        Raises:
            InputError: If the file is needed and absent, or lacks a required column.
        """
        path = files_in(self.folder).get(f"{name}.csv")
        if path is None and name in MAY_BE_ABSENT:
            return table_of(f"{name}.csv", REQUIRED[name], [], self.problems)
        if path is None:
            raise InputError(f"{self.folder} is laid out as RTS-GMLC is, but has no {name}.csv.")
        table = read_table(path, REQUIRED[name], self.problems, self.settings)
        rows = [
            (number, ["" if cell.lower() in NOT_GIVEN else cell for cell in row])
            for number, row in table.rows
        ]
        return replace(table, rows=rows)

    def find(self, relative: str) -> Path | None:
        """The file at a path that is `relative` to the folder, in any letter case, or None."""
        path = self.folder
        for part in Path(relative.replace("\\", "/")).parts:
            if not path.is_dir():
                return None
            exact = path / part
            path = exact if exact.exists() else files_in(path).get(part.lower(), exact)
        return path if path.is_file() else None
