"""Times whole environment steps against plain cvxpy, on one core: `python benchmarks/speed.py`.

All agents act at random. The contenders take turns, so that each sees the same machine, and a
ratio is the median over the turns. Exits with status 1 if a target is missed.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", RAYON_NUM_THREADS="1")

import contextlib
import resource
import sys
import time
from dataclasses import replace
from itertools import islice
from pathlib import Path

import cvxpy
import gymnasium
import numpy as np
import plain

import gridbid
from gridbid.cases.components import Links
from gridbid.markets.dispatch.circuits import circuits_of

TURNS = 9
COPIES = {"six_node": 256, "gb2012": 16}
TARGETS = {"six_node": (5, 300), "gb2012": (10, 1500)}
SECONDS_PER_TURN = 1.0
RTS = Path(os.environ.get("RTS_GMLC", "../shared/reference/matpower/case_RTS_GMLC.m"))


def plain_days(name, model=plain.day_ahead):
    game = gridbid.parallel_env("DayAhead-v0", case=name).game
    case, rng = game.case, np.random.default_rng(0)

    def day():
        values = game.decode(rng.uniform(-1, 1, (1, len(game.agents), *game.action_space.shape)))
        offers = game.curve(values["low"][0, 0], values["high"][0, 0])
        levels = case.loads.levels[rng.integers(case.days)]
        # The plain model cannot shed load, and now and then fails. Such a day counts as done.
        with contextlib.suppress(cvxpy.SolverError):
            model(case, offers.a, offers.b, case.spread(levels @ case.loads.shares))
        return 1

    return day, game


def default_days(name, engine="clarabel"):
    env, rng = (
        gridbid.parallel_env("DayAhead-v0", case=name, engine=engine),
        np.random.default_rng(0),
    )
    env.reset(seed=0)

    def day():
        if not env.agents:
            env.reset()
        env.step({agent: rng.uniform(-1, 1, 2) for agent in env.agents})
        return 1

    return day, env.game


def vector_days(env_id, copies, **options):
    envs = gymnasium.make_vec(
        f"gridbid/{env_id}", copies, engine="compiled", rivals="random",
        autoreset_mode="SameStep", **options,
    )  # fmt: skip
    envs.reset(seed=0)

    def day():
        for _ in envs.game.steps:
            envs.step(envs.action_space.sample())
        return copies

    return day, envs.game


def race(*contenders):
    """(turns, contenders): seconds per day."""
    for day, _ in contenders:
        day()
    seconds = np.zeros((TURNS, len(contenders)))
    for turn, (i, (day, _)) in ((t, c) for t in range(TURNS) for c in enumerate(contenders)):
        start, days = time.perf_counter(), 0
        while time.perf_counter() - start < SECONDS_PER_TURN:
            days += day()
        seconds[turn, i] = (time.perf_counter() - start) / days
    return seconds


def report(what, slow, fast, target, most=False):
    ratio = np.median(slow / fast)
    met = ratio <= target if most else ratio >= target
    print(
        f"{what:<52}{np.median(slow) * 1e3:>10.4g} ms /{np.median(fast) * 1e3:>9.4g} ms ="
        f"{ratio:>9,.1f}   target {'at most ' * most}{target:,}: {'met' if met else 'MISSED'}",
        flush=True,
    )
    return met


def fallbacks(game):
    handed, periods = (sum(getattr(o, n) for o in game.operators) for n in ("fallbacks", "periods"))
    print(f"  {game.name} handed {handed} of {periods:,} periods to Clarabel")
    return handed < 0.001 * periods


def day_ahead(name):
    vector = vector_days("DayAhead-v0", COPIES[name], case=name)
    baseline, default, compiled = race(plain_days(name), default_days(name), vector).T
    return [
        report(f"{name}: plain cvxpy / default", baseline, default, TARGETS[name][0]),
        report(f"{name}: plain cvxpy / compiled vector", baseline, compiled, TARGETS[name][1]),
        fallbacks(vector[1]),
    ]


def two_settlement(name):
    one, two = (
        vector_days(e, COPIES[name], case=name) for e in ("DayAhead-v0", "TwoSettlement-v0")
    )
    ahead, both = race(one, two).T
    return [report(f"{name}: TwoSettlement / DayAhead", both, ahead, 3, True), fallbacks(two[1])]


def link():
    if not RTS.exists():
        print("Set RTS_GMLC to the path of MATPOWER's case_RTS_GMLC.m, to time a link.")
        return []
    case, met = gridbid.load_case(RTS), []
    for engine in ("clarabel", "compiled"):
        linked, without = race(
            *(default_days(c, engine) for c in (case, replace(case, links=Links())))
        ).T
        met.append(report(f"RTS-GMLC, {engine}: with / without its link", linked, without, 2, True))
    return met


def two_islands():
    vector = vector_days("DayAhead-v0", 256, case="two_islands")
    baseline, compiled = race(plain_days("two_islands", plain.with_parts), vector).T
    met = report("two_islands: plain cvxpy / compiled vector", baseline, compiled, 100)
    return [met, fallbacks(vector[1])]


def n_minus_1():
    case, met = gridbid.load_case("gb2012"), []
    loading = np.abs(gridbid.clear(case, engine="compiled").flows) / case.branches.capacity_mw
    # The loss of a spur adds no limit, so the harder list has the ten most loaded lines in loops.
    ranked = [case.branch_names[line] for line in np.argsort(-loading.max(axis=0), kind="stable")]

    def secure(lines):
        return replace(case, settings=case.settings.model_copy(update={"n_minus_1": tuple(lines)}))

    in_loops = (line for line in ranked if circuits_of(secure([line])).constraints.names)
    for what, lines in [("lines", ranked[:10]), ("in loops", list(islice(in_loops, 10)))]:
        for engine, days in [
            ("clarabel", default_days),
            ("compiled", lambda c: vector_days("DayAhead-v0", COPIES["gb2012"], case=c)),
        ]:
            limited, free = race(days(secure(lines)), days(case)).T
            met.append(
                report(f"gb2012, {engine}: N-1 on ten {what} / plain", limited, free, 3, True)
            )
    return met


def curtailment():
    case, rng = gridbid.load_case("shetland"), np.random.default_rng(0)

    def plain_round():
        outputs = case.capacity_mw * rng.uniform(0.1, 1)
        plain.curtailment(rng.uniform(0, 95, 6), outputs, rng.uniform(0, outputs.sum()))
        return 1

    baseline, compiled = race((plain_round, None), vector_days("Curtailment-v0", 2048)).T
    return [report("shetland: plain cvxpy / compiled vector", baseline, compiled, 1000)]


def peak_mb():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e3
    )


def memory():
    """Comes first, because a process's peak memory never falls."""
    met = []
    for what, (day, _), days in [
        ("default", default_days("gb2012"), 60),
        ("compiled vector", vector_days("DayAhead-v0", COPIES["gb2012"], case="gb2012"), 600),
    ]:
        peaks = []
        for _ in range(2):
            for _ in range(days):
                day()
            peaks.append(peak_mb())
        print(
            f"gb2012, {what}: peak {peaks[0]:.0f} MB at step {days}, {peaks[1]:.0f} at {2 * days}"
        )
        met.append(peaks[1] < 1000)
    return met


PARTS = {
    "memory": memory,
    "six_node": lambda: day_ahead("six_node"),
    "gb2012": lambda: day_ahead("gb2012"),
    "two_settlement": lambda: two_settlement("six_node") + two_settlement("gb2012"),
    "link": link,
    "two_islands": two_islands,
    "n_minus_1": n_minus_1,
    "curtailment": curtailment,
}

if __name__ == "__main__":
    results = [met for part in sys.argv[1:] or PARTS for met in PARTS[part]()]
    sys.exit(0 if all(results) else 1)
