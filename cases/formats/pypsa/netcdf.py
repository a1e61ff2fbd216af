"""A PyPSA network in a netCDF file, as the tables that its CSV export would have."""

from pathlib import Path
from typing import Any

import numpy as np

from ....core.arrays import Array
from ....core.errors import InputError, require_extra
from ....core.files import read_bytes
from ....core.limits import MAX_FILE_BYTES
from ...settings import CaseSettings
from ...tables.table import Table, table_of
from .export import Export


class NetCdfExport(Export):
    """The network in the file at `path`.

    Raises:
        InputError: If the extra `netcdf` is missing, or the file is damaged or too large.
    """

    def __init__(self, path: Path) -> None:
        super().__init__({}, CaseSettings(decimal="."))
        self.file, (self.arrays, self.axes) = path.name, _variables(path)
        self.variable: dict[str, list[str]] = {}
        for name, axes in self.axes.items():
            if "_t_" in name and len(axes) == 2:
                self.variable[name.replace("_t_", "-", 1)] = [name]
            elif "_pw_" in name and len(axes) == 3:
                self.variable[name.replace("_pw_", "-", 1) + "-pw"] = [name]
            elif "_t_" not in name and "_pw_" not in name and axes != ("breakpoint",):
                self.variable.setdefault(axes[0].removesuffix("_i") if axes else name, []).append(
                    name
                )
        self.names = set(self.variable)

    def _read(self, name: str) -> Table:
        source, variables = f"{self.file} ({name})", self.variable[name]
        values = self.arrays[variables[0]]
        if name.endswith("-pw"):
            names, axes = (self.arrays[axis] for axis in self.axes[variables[0]][1:])
            rows = [["", *np.tile(axes, len(names))], *(["", *point.ravel()] for point in values)]
            return table_of(source, ["name", *np.repeat(names, len(axes))], rows, self.problems)
        if "-" in name:  # its numbers are read by `_columns`
            return table_of(source, ["name"], [["any"]] * bool(values.size), self.problems)
        if any(self.arrays[variable].ndim != 1 for variable in variables):
            raise InputError(f"{source} has scenarios or other dimensions. Export one of them.")
        header = [
            "name" if v in (f"{name}_i", name) else v.removeprefix(f"{name}_") for v in variables
        ]
        columns = (self.arrays[variable].tolist() for variable in variables)
        table = table_of(source, header, zip(*columns, strict=True), self.problems)
        table.rows = [
            (number - 1, row) for number, row in table.rows
        ]  # there is no row of headings
        return table

    def _columns(self, name: str, default: float) -> tuple[str, list[str], Array]:
        source, (variable,) = f"{self.file} ({name})", self.variable[name]
        values = self.arrays[variable].astype(float)
        headings = list(map(str, self.arrays[self.axes[variable][1]]))
        if np.isfinite(default) and len(wrong := np.argwhere(~np.isfinite(values))):
            row, column = wrong[0]
            raise InputError(
                f"{source}, row {row + 1}, {headings[column]}: {values[row, column]} is not a finite number."
            )
        return source, headings, np.where(np.isnan(values), default, values)


def _variables(path: Path) -> tuple[dict[str, Array], dict[str, tuple[str, ...]]]:
    require_extra("netcdf", "netCDF4")
    import netCDF4

    try:
        # From memory, since the library would take a path that looks like a URL for one.
        with netCDF4.Dataset("network.nc", memory=read_bytes(path)) as data:
            if sum(variable.size for variable in data.variables.values()) > MAX_FILE_BYTES:
                raise InputError(f"{path.name} unpacks to over {MAX_FILE_BYTES:,} values.")
            data.set_auto_mask(False)
            arrays = {name: _decoded(variable) for name, variable in data.variables.items()}
            axes = {name: v.dimensions[: arrays[name].ndim] for name, v in data.variables.items()}
    except (OSError, RuntimeError, UnicodeError) as error:
        raise InputError(f"{path.name} is not a readable netCDF file: {error}.") from None
    return arrays, axes


def _decoded(variable: Any) -> Array:
    import netCDF4

    values, units = np.asarray(variable[...]), str(getattr(variable, "units", ""))
    if values.dtype == "S1":
        return np.asarray(netCDF4.chartostring(values))
    if " since " in units:
        return np.array([str(time) for time in np.asarray(netCDF4.num2date(values, units))])
    return values.astype(bool) if getattr(variable, "dtype", None) == "bool" else values
