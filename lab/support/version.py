"""Tells one gridbid from another, also between numbered releases."""

import hashlib
from functools import cache
from importlib import metadata
from pathlib import Path

from ... import agents, baselines, cases, configs, core, envs, lab, markets

# What results depend on: the code, and the built-in cases and rivals.
CODE = (agents, baselines, cases, core, envs, lab, markets)
DATA = ("cases", "rivals")


def this_version() -> str:
    """The release's number, and a digest of its code and data, as in "0.1.0+5f2c81d0"."""
    return f"{metadata.version('gridbid')}+{_digest()}"


@cache
def _digest() -> str:
    files = [file for part in CODE for file in sorted(Path(part.__path__[0]).rglob("*.py"))]
    files += [file for part in DATA for file in sorted(Path(configs.__path__[0], part).glob("*/*"))]
    digest = hashlib.sha256()
    for file in files:
        digest.update(file.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:8]
