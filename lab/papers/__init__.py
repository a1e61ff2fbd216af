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

PAPERS = ("acewem-six-node", "acewem-gb", "shetland", "transmission-rights")


def reproduce(paper: str, overrides: Sequence[str] = (), out: Path | None = None) -> Path:
    """Each paper's module has `rerun(settings, folder)`, whose annotation gives its schema."""
    module = import_module("." + one_of("paper", paper, PAPERS).replace("-", "_"), __name__)
    settings = validate(get_type_hints(module.rerun)["settings"], overridden({}, overrides), paper)
    folder = open_folder(out, "reproduce", {"name": paper, **settings.model_dump(mode="json")})
    claims = pd.DataFrame(module.rerun(settings, folder))
    save_table(folder / "claims.csv", claims)
    print_table(claims[["claim", "published", "measured", "holds"]].fillna("").astype(str))
    return folder
