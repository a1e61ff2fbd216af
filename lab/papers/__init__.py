"""`gridbid reproduce`: the source papers' experiments, and a test of each of their claims."""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import get_type_hints

import pandas as pd

from ...core.errors import one_of
from ...core.schema import validate
from ..config import overridden
from ..support.console import print_table
from ..support.folder import open_folder, save_table

__all__ = ["PAPERS", "reproduce"]

PAPERS = ("acewem-six-node", "acewem-gb", "shetland", "transmission-rights")


def reproduce(paper: str, overrides: Sequence[str] = (), out: Path | None = None) -> Path:
    """Reruns a paper's experiments, tests its claims, and prints which of them hold.

    Args:
        paper: "acewem-six-node", "acewem-gb", "shetland" or "transmission-rights".
        overrides: Settings as "key=value", such as "seed=1". The keys are the fields of the paper's
            schema: `acewem_six_node.SixNodeSettings`, `gb_runs.GBSettings`,
            `shetland.ShetlandSettings` or `transmission_rights.AdequacySettings`.
        out: The folder to write to. By default, one under `runs/` that is named after the paper.

    Returns:
        The folder, with `claims.csv`, `run.json`, and the paper's tables and figures.

    Raises:
        InputError: If the paper is unknown, a setting or its file is wrong, or `out` holds another
            run.
    """
    # Each paper's module has `rerun(settings, folder)`, whose annotation gives its schema.
    module = import_module("." + one_of("paper", paper, PAPERS).replace("-", "_"), __name__)
    settings = validate(get_type_hints(module.rerun)["settings"], overridden({}, overrides), paper)
    folder = open_folder(out, "reproduce", {"name": paper, **settings.model_dump(mode="json")})
    claims = pd.DataFrame(module.rerun(settings, folder))
    save_table(folder / "claims.csv", claims)
    print_table(claims[["claim", "published", "measured", "holds"]].fillna("").astype(str))
    return folder
