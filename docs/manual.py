"""Lays out the pages of the site in build/manual, with an API reference: `make site`.

They keep their places in the repository, so that one link works in both.
"""

import ast
import shutil
from pathlib import Path

import griffe

import gridbid

ROOT = Path(__file__).parents[1]
MANUAL = ROOT / "build" / "manual"
LINKED = ["README.md", "CONTRIBUTING.md", "agents/settings.py"]
LINKED += [
    "docs/*.md",
    "docs/*.png",
    "docs/*.css",
    "examples/*.py",
    "benchmarks/*.py",
    "configs/results/*/*",
]
FOLDERS = ["cases", "markets", "envs", "baselines", "agents", "lab"]


class Examples(griffe.Extension):
    """Shows a docstring's example as code, which it is only under the heading "Examples"."""

    def on_instance(self, *, obj: griffe.Object, **others: object) -> None:
        if obj.docstring:
            obj.docstring.value = obj.docstring.value.replace("\nExample:\n", "\nExamples:\n")


def public(path: Path) -> list[str]:
    """The classes and functions that the module at `path` both defines and lists in `__all__`."""
    body = ast.parse(path.read_text(encoding="utf-8")).body
    listed = [
        n.value
        for n in body
        if isinstance(n, ast.Assign) and ast.unparse(n.targets[0]) == "__all__"
    ]
    defined = [n.name for n in body if isinstance(n, ast.ClassDef | ast.FunctionDef)]
    return [name for name in defined if listed and name in ast.literal_eval(listed[0])]


def entry(name: str, level: int) -> str:
    """What makes mkdocstrings show the object of this full `name`, under a heading of this `level`."""
    return f"::: {name}\n    options: {{heading_level: {level}, show_root_full_path: false}}\n"


def reference() -> dict[str, list[str]]:
    """The parts of each page of the API reference."""
    things = [getattr(gridbid, name) for name in gridbid.__all__]
    main = [f"{thing.__module__}.{thing.__name__}" for thing in things]
    pages = {"gridbid": ["# gridbid\n", "These names come with `import gridbid`.\n"]}
    pages["gridbid"] += [entry(name, 2) for name in main]
    for folder in FOLDERS:
        parts = pages[folder] = [f"# gridbid.{folder}\n"]
        for path in sorted((ROOT / folder).rglob("*.py")):
            module = ".".join(["gridbid", *path.relative_to(ROOT).with_suffix("").parts])
            module = module.removesuffix(".__init__")
            if names := [own for name in public(path) if (own := f"{module}.{name}") not in main]:
                about = ast.get_docstring(ast.parse(path.read_text(encoding="utf-8"))) or ""
                parts += [f"## {module}\n", about.partition("\n")[0] + "\n"]
                parts += [entry(name, 3) for name in names]
    return pages


if __name__ == "__main__":
    shutil.rmtree(MANUAL, ignore_errors=True)
    for file in (file for pattern in LINKED for file in ROOT.glob(pattern)):
        (copy := MANUAL / file.relative_to(ROOT)).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(file, copy)
    for page, parts in reference().items():
        (MANUAL / "docs" / f"api-{page}.md").write_text("\n".join(parts), encoding="utf-8")
