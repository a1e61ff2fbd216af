import ast
import shutil
import subprocess
import sys
import zipfile

import pytest

from helpers import ROOT

FOLDERS = ["api", "agents", "baselines", "cases", "configs", "core", "envs", "lab", "markets"]


def test_importing_loads_nothing_heavy():
    code = "import sys, gridbid; print({'torch', 'cvxpy', 'numba', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_the_wheel_leaves_nothing_out(tmp_path):
    expected = set()
    for folder in FOLDERS:
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__py*"))
        files = (f.relative_to(tmp_path) for f in (tmp_path / folder).rglob("*") if f.is_file())
        expected |= {"gridbid/" + file.as_posix().removeprefix("api/") for file in files}
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation"]
    subprocess.run(build, cwd=tmp_path, check=True, capture_output=True)
    packed = zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))).namelist()
    assert {name for name in packed if ".dist-info/" not in name} == expected


# The folders that each may import, besides itself.
MAY_IMPORT = {"configs": set(), "core": set(), "cases": {"configs", "core"}}
MAY_IMPORT["markets"] = MAY_IMPORT["cases"] | {"cases"}
MAY_IMPORT["envs"] = MAY_IMPORT["markets"] | {"markets"}
MAY_IMPORT["baselines"] = MAY_IMPORT["agents"] = MAY_IMPORT["envs"] | {"envs"}
MAY_IMPORT["lab"] = MAY_IMPORT["agents"] | {"baselines", "agents"}


def imports_of(path):
    """Dotted names, with relative ones resolved from the package."""
    package = ["gridbid", *path.relative_to(ROOT).parts[:-1]]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else []
            base += node.module.split(".") if node.module else []
            yield from ([*base, alias.name] for alias in node.names)


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_run_one_way(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for top, *rest in imports_of(path):
            if top == "gridbid":
                assert rest[0] in MAY_IMPORT[folder] | {folder}, path
            assert folder == "agents" or top not in ("torch", "stable_baselines3"), path
            assert folder not in ("core", "cases", "markets") or top not in (
                "gymnasium",
                "pettingzoo",
            ), path
