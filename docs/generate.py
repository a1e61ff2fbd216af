"""Copies each game's docstring into the manual: `make docs`.

A page marks the place with `<!-- from NAME -->` and `<!-- end -->`.
"""

import re
from pathlib import Path

import gridbid
from gridbid.core.schema import Schema, describe
from gridbid.envs.registry import GAMES

MARKED = re.compile(r"(<!-- from (\S+) -->\n).*?(<!-- end -->)", re.S)


def sections(name: str, level: str) -> str:
    """The game's sections, with only the options that it adds to the game that it extends."""
    game = gridbid.game_class(name)
    text = game.__doc__[game.__doc__.index("## Action") : game.__doc__.index("## Options")]
    names = {gridbid.game_class(other): other for other in GAMES}
    parent = next((base for base in game.__mro__[1:] if base in names), None)
    text += "## Options\n\n" + (f"Those of `{names[parent]}`, and:\n\n" if parent else "")
    text += describe(game.Options, parent.Options if parent else Schema)
    return re.sub(r"^##", level, text, flags=re.M) + "\n"


def filled(page: str) -> str:
    """A page with its marked places up to date. Several games on a page each have a heading."""
    level = "###" if len(MARKED.findall(page)) > 1 else "##"
    return MARKED.sub(lambda m: f"{m[1]}\n{sections(m[2], level)}\n{m[3]}", page)


if __name__ == "__main__":
    for path in Path(__file__).parent.glob("*.md"):
        path.write_text(filled(path.read_text(encoding="utf-8")), encoding="utf-8")
