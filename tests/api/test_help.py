"""`help()` is a manual."""

import doctest
import inspect
import pkgutil
import re
from enum import Enum
from functools import cached_property
from importlib import import_module
from importlib.util import find_spec

import pytest
from pydantic import BaseModel

import gridbid
from gridbid.envs.registry import GAMES
from helpers import LIBRARIES

FOUND = [m.name for m in pkgutil.walk_packages(gridbid.__path__, "gridbid.")]
# `make test-integrations` checks these adapters, each where its library is installed.
ABSENT = [f"gridbid.agents.{library}" for library in LIBRARIES if not find_spec(library)]
ABSENT += [f"gridbid.lab.panel.{name}" for name in ("app", "layout") if not find_spec("dash")]
NAMES = [name for name in ["gridbid", *FOUND] if name not in [*ABSENT, "gridbid.__main__"]]
MODULES = [import_module(name) for name in NAMES]
# The top of each folder is public. Further down, a module is public if it states `__all__`.
PUBLIC = [module for module in MODULES if hasattr(module, "__all__")]
MAIN = ["parallel_env", "aec_env", "clear", "clear_curtailment", "clear_real_time", "load_case"]


def definitions(module, names):
    """Functions, classes and their public members, each with its dotted name."""
    for name in names:
        thing = inspect.unwrap(getattr(module, name))
        if inspect.isclass(thing) or inspect.isfunction(thing):
            yield name, thing
        for member, value in vars(thing).items() if inspect.isclass(thing) else ():
            kinds = property | cached_property | classmethod | staticmethod
            if not member.startswith("_") and (
                isinstance(value, kinds) or inspect.isfunction(value)
            ):
                yield f"{name}.{member}", getattr(thing, member)


def own_names(module):
    own = [n for n, v in vars(module).items() if getattr(v, "__module__", None) == module.__name__]
    return [name for name in own if not name.startswith("_")]


def manual_of(thing):
    """A method may inherit its docstring, but a class must have its own."""
    if not inspect.isclass(thing):
        return inspect.getdoc(thing) or ""
    made_up = (thing.__doc__ or "").startswith(f"{thing.__name__}(")
    return "" if made_up else thing.__doc__ or ""


def test_the_top_of_each_folder_states_its_public_names():
    top = [m for m in MODULES if m.__name__.count(".") == 2 and not hasattr(m, "__path__")]
    top = [m for m in top if not m.__name__.startswith("gridbid.cli.")]
    assert [m.__name__ for m in top if m not in PUBLIC] == []


@pytest.mark.parametrize("module", MODULES, ids=lambda module: module.__name__)
def test_every_definition_has_a_docstring(module):
    assert [name for name, v in definitions(module, own_names(module)) if not manual_of(v)] == []


@pytest.mark.parametrize("module", PUBLIC, ids=lambda module: module.__name__)
def test_every_public_argument_and_option_is_described(module):
    missing = []
    for name, thing in definitions(module, module.__all__):
        if inspect.isclass(thing) and issubclass(thing, BaseModel):
            missing += [f"{name}.{k}" for k, f in thing.model_fields.items() if not f.description]
        elif callable(thing) and not (
            inspect.isclass(thing) and issubclass(thing, Exception | Enum)
        ):
            family = thing.__mro__ if inspect.isclass(thing) else [thing]
            words = set(re.findall(r"\w+", " ".join(map(manual_of, family))))
            arguments = set(inspect.signature(thing).parameters) - {"self", "args", "kwargs"}
            missing += [f"{name}({argument})" for argument in sorted(arguments - words)]
    assert missing == []


@pytest.mark.parametrize("name", GAMES)
def test_every_game_has_its_sections(name):
    game = gridbid.game_class(name)
    assert re.findall(r"^## (.*)", game.__doc__, re.M) == [
        "Action",
        "Observation",
        "Reward",
        "Options",
    ]
    assert [key for key, field in game.Options.model_fields.items() if not field.description] == []


@pytest.mark.parametrize("name", MAIN)
def test_the_main_functions_have_examples(name):
    assert ">>> " in getattr(gridbid, name).__doc__


@pytest.mark.parametrize(
    "module", [m for m in MODULES if ">>> " in inspect.getsource(m)], ids=lambda m: m.__name__
)
def test_examples_in_docstrings_give_what_they_show(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = doctest.testmod(module, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    assert result.attempted > result.failed == 0
