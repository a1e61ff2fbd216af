import shutil
import subprocess
import sys
import zipfile

from helpers import ROOT

FOLDERS = ["api", "agents", "baselines", "cases", "configs", "envs", "lab", "markets"]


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
