"""Keeps the import paths and names of earlier releases working.

An old path gives the very module that took its place. A name that has left a module, or changed,
is found when it is asked for.
"""

import sys
from collections.abc import Sequence
from functools import partial
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# Old paths and new ones, within gridbid.
MODULES = {
    "baselines.spo.desk": "baselines.spo.strategy",
    "cases.acewem": "cases.formats.acewem",
    "cases.arrays": "core.arrays",
    "cases.build": "cases.formats.build",
    "cases.cells": "cases.tables.cells",
    "cases.elexon": "cases.formats.elexon",
    "cases.errors": "core.errors",
    "cases.export": "cases.formats.export",
    "cases.extras": "cases.formats.optional_parts",
    "cases.files": "core.files",
    "cases.folder": "cases.formats.folder",
    "cases.history": "cases.formats.history",
    "cases.layout": "envs.display.layout",
    "cases.limits": "core.limits",
    "cases.matpower": "cases.formats.matpower",
    "cases.pypsa": "cases.formats.pypsa",
    "cases.series": "cases.tables.series",
    "cases.table": "cases.tables.table",
    "cases.table_files": "cases.tables.csv_files",
    "cases.text": "cases.tables.text",
    "cases.workbook": "cases.tables.workbook",
    "envs.actions": "envs.spaces.actions",
    "envs.board": "envs.spaces.observations",
    "envs.curve": "envs.learning_curve",
    "envs.multi_agent": "envs.adapters.pettingzoo",
    "envs.picture": "envs.display.picture",
    "envs.render": "envs.display.render",
    "envs.scene": "envs.display.scene",
    "envs.seats": "envs.spaces.seats",
    "envs.single_agent": "envs.adapters.gymnasium",
    "lab.charges": "lab.tools.charges",
    "lab.check": "lab.tools.check",
    "lab.cluster": "lab.support.cluster",
    "lab.console": "lab.support.console",
    "lab.costs": "lab.tools.costs",
    "lab.folder": "lab.support.folder",
    "lab.inputs": "lab.support.inputs",
    "lab.jobs": "lab.benchmark.jobs",
    "lab.learning": "lab.scoring.learning",
    "lab.pool": "lab.support.pool",
    "lab.real_bids": "lab.tools.real_bids",
    "lab.report.moments": "lab.report.snapshots",
    "lab.search": "lab.scoring.search",
    "lab.statistics": "lab.benchmark.statistics",
    "lab.style": "lab.support.style",
    "markets.compiled": "markets.dispatch.compiled",
    "markets.compiled.jit": "markets.dispatch.compiled.jit",
    "markets.compiled.merit_order": "markets.dispatch.compiled.merit_order",
    "markets.compiled.newton": "markets.dispatch.compiled.newton",
    "markets.compiled.periods": "markets.dispatch.compiled.periods",
    "markets.compiled.prices": "markets.dispatch.compiled.prices",
    "markets.compiled.redispatch": "markets.dispatch.compiled.redispatch",
    "markets.extended": "markets.dispatch.added",
    "markets.model": "markets.dispatch.model",
    "markets.network": "markets.dispatch.network",
    "markets.program": "markets.dispatch.program",
    "markets.solver": "markets.dispatch.solver",
    "markets.system_operator": "markets.dispatch.operator",
    "markets.wires": "markets.dispatch.flows",
}
# For a module, by today's path: where its former names are now, each as `name` or `old=new`.
NAMES = {
    "agents.training": {"agents.export": "layers_of"},
    "agents.turns": {"agents.turns": "Share=ModelSlots"},
    "baselines.spo.bidder": {"baselines.spo.markets": "Market=MarketView MARKETS"},
    "baselines.spo.strategy": {"baselines.spo.strategy": "Settings=SpoSettings Desk=SpoStrategy"},
    "cases.case": {
        "cases.settings": "Noise Settings=CaseSettings",
        "cases.components": "step_height step_area Rows rows_of",
    },
    "cases.formats.history": {"cases.formats.published": "read_prices"},
    "cases.formats.pypsa": {
        "cases.formats.pypsa.standard_types": "LINE_TYPES",
    },
    "cases.tables.series": {"cases.tables.profiles": "DAY_TYPES read_profiles"},
    "cases.tables.text": {"core.schema": "Schema Names PLAINER S validate"},
    "cases.wind": {
        "cases.formats.wind_folder": "REQUIRED OPTIONAL PEAK_PER_MW eight_profiles read_plants"
    },
    "cli": {
        "cli.shared": "CaseName ConfigName Overrides Out Html Json Day Demand Engine",
        "cli.cases": "list_names clear check export",
        "cli.experiments": "run train benchmark reproduce report",
        "cli.studies": "charges estimate_cost bids",
    },
    "envs.game": {"envs.spaces.joint": "DEFAULT_LEVELS"},
    "envs.learning_curve": {"envs.learning_curve": "CurveKeeper=LearningCurve"},
    "envs.spaces.actions": {
        "envs.spaces.scale": "BEND",
        "envs.spaces.discrete": "WITHHELD_LEVELS=OWN_AXIS_LEVELS",
        "envs.spaces.bids": "Role=BidPart",
        "envs.spaces.untyped": "greed=direction_of grid=grid_of",
    },
    "envs.spaces.observations": {
        "envs.spaces.observations": "Field=ObservationField Board=ObservationTable"
    },
    "lab.benchmark": {"lab.benchmark.run": "Named"},
    "lab.config": {"lab.support.overrides": "LIST_ITEM"},
    "lab.papers.acewem_gb": {"lab.papers.gb_runs": "Settings=GBSettings"},
    "lab.papers.acewem_six_node": {"lab.papers.acewem_six_node": "Settings=SixNodeSettings"},
    "lab.papers.gb_runs": {"lab.papers.gb_runs": "Settings=GBSettings"},
    "lab.papers.shetland": {"lab.papers.shetland": "Settings=ShetlandSettings"},
    "lab.papers.transmission_rights": {
        "lab.papers.transmission_rights": "Settings=AdequacySettings"
    },
    "lab.report.snapshots": {"lab.report.snapshots": "Moment=Snapshot moments=snapshots"},
    "lab.scoring.search": {"lab.scoring.search": "Play=PlayedDay"},
    "markets.day_ahead": {"markets.real_time": "PRICING"},
    "markets.dispatch": {
        "markets.dispatch.results": "Part=SolvedProgram Dispatch Extended FullDispatch=Dispatch AnyDispatch=Dispatch by_node NodalView"
    },
    "markets.dispatch.flows": {
        "markets.dispatch.flows": "Wires=FlowModel",
        "markets.dispatch.circuits": "MAX_SECURITY_ROWS picking circuits_of",
    },
    "markets.dispatch.operator": {
        "markets.dispatch.engines": "ENGINES",
        "markets.dispatch.screening": "HEADROOM LARGE",
    },
}
PARENTS = {old.rpartition(".")[0] for old in MODULES}


def _moved_attribute(module: str, name: str) -> Any:
    if f"{module}.{name}" in MODULES:
        return import_module(f"gridbid.{module}.{name}")
    for place, names in NAMES.get(module, {}).items():
        for old, _, new in (entry.partition("=") for entry in names.split()):
            if old == name:
                return getattr(import_module(f"gridbid.{place}"), new or old)
    raise AttributeError(f"module 'gridbid.{module}' has no attribute {name!r}")


class _Finder(MetaPathFinder, Loader):
    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, module = fullname.partition(".")
        if package != "gridbid":
            return None
        if module in MODULES:
            return ModuleSpec(fullname, self)
        if module in NAMES or module in PARENTS:
            others = (finder for finder in sys.meta_path if not isinstance(finder, _Finder))
            spec = next(filter(None, (finder.find_spec(fullname, path) for finder in others)), None)
            if spec and spec.loader:
                spec.loader.create_module = _with_moved_names  # type: ignore[method-assign]
            return spec
        return None

    def exec_module(self, module: ModuleType) -> None:
        new = MODULES[module.__name__.removeprefix("gridbid.")]
        sys.modules[module.__name__] = import_module(f"gridbid.{new}")


def _with_moved_names(spec: ModuleSpec) -> ModuleType:
    module = ModuleType(spec.name)
    vars(module)["__getattr__"] = partial(_moved_attribute, spec.name.removeprefix("gridbid."))
    return module


sys.meta_path.insert(0, _Finder())
