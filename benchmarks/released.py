"""Plays `parallel_env` as the first release did, in a process of its own, for `speed.py` to time."""

import contextlib
import io
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np

import gridbid

COMMIT = "a12e7de"
ROOT = Path(__file__).resolve().parents[1]
HOME = ROOT / "build" / COMMIT  # kept, so that its solver is compiled only once
DAYS_PER_CALL = 30


def random_days(case):
    """A function that plays an episode on the compiled engine, and returns its number of days."""
    env, rng = (
        gridbid.parallel_env("DayAhead-v0", case=case, engine="compiled", max_cycles=DAYS_PER_CALL),
        np.random.default_rng(0),
    )
    env.reset(seed=0)

    def episode():
        while env.agents:
            env.step(dict(zip(env.agents, rng.uniform(-1, 1, (len(env.agents), 2)), strict=True)))
        env.reset()
        return DAYS_PER_CALL

    return episode


def unpack():
    """Lays the release's folders out as the package that they install as."""
    archive = subprocess.run(["git", "archive", COMMIT], cwd=ROOT, capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(HOME / "source", filter="data")
    for folder in ("agents", "baselines", "cases", "configs", "envs", "lab", "markets"):
        (HOME / "source" / folder).rename(HOME / "source" / "api" / folder)
    (HOME / "source" / "api").rename(HOME / "gridbid")


@contextlib.contextmanager
def released_days(case):
    """Yields what `random_days` returns, but played by the release."""
    if not (HOME / "gridbid").exists():
        unpack()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    env = os.environ | {"PYTHONPATH": str(HOME)}
    with subprocess.Popen([sys.executable, __file__, case], env=env, **pipes) as player:

        def episode():
            print(file=player.stdin, flush=True)
            return int(player.stdout.readline())

        yield episode


if __name__ == "__main__":
    if not Path(gridbid.__file__).is_relative_to(HOME):
        sys.exit(f"This is not the release, but {gridbid.__file__}.")
    play = random_days(sys.argv[1])
    for _ in sys.stdin:
        print(play(), flush=True)
