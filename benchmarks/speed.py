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
from importlib.util import find_spec
from itertools import islice
from pathlib import Path

import cvxpy
import gymnasium
import libraries
import numpy as np
import plain
import released
from rich.progress import track

import gridbid
from gridbid.cases.components import Links, rows_of
from gridbid.core.seeds import generators
from gridbid.envs.registry import make_game
from gridbid.markets.dispatch.circuits import circuits_of

TURNS = 9
COPIES = {"six_node": 256, "gb2012": 16}
TARGETS = {"six_node": (5, 300), "gb2012": (10, 1500)}
BATCH_TARGETS = {"six_node": (600, 1.3, 2), "gb2012": (3000, 1.6, 1.5)}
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


def default_days(name, engine="clarabel", reach=1):
    env, rng = (
        gridbid.parallel_env("DayAhead-v0", case=name, engine=engine),
        np.random.default_rng(0),
    )
    env.reset(seed=0)

    def day():
        if not env.agents:
            env.reset()
        env.step({agent: rng.uniform(-reach, reach, 2) for agent in env.agents})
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


def batch_days(case, reach, copies=16):
    """As `vector_days`, with all actions drawn from within `reach` of zero."""
    game, rng = (
        make_game("DayAhead-v0", copies, case=case, engine="compiled"),
        np.random.default_rng(0),
    )
    game.reset(generators(0, copies))

    def day():
        game.step(rng.uniform(-reach, reach, (copies, len(game.agents), 2)))
        return copies

    return day, game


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
        f"{ratio:>9,.2f}   target {'at most ' * most}{target:,}: {'met' if met else 'MISSED'}",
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


def through(interface, name, threads=1):
    """Whole episodes through one of the interfaces in `libraries.py`."""
    options = {"case": name, "engine": "compiled", "max_cycles": libraries.STEPS}
    return interface(libraries.COPIES[name], options | {"threads": threads}), None


def batch(name):
    ours = (through(libraries.batch_env, name, threads) for threads in (1, 2))
    baseline, one, two = race(plain_days(name), *ours).T
    return [
        report(f"{name}: plain cvxpy / batch_env", baseline, one, BATCH_TARGETS[name][0]),
        report(f"{name}: one thread / two", one, two, BATCH_TARGETS[name][1]),
    ]


def single(name):
    with released.released_days(name) as first:
        old, new = race((first, None), (released.random_days(name), None)).T
    return [report(f"{name}: parallel_env, first release / now", old, new, BATCH_TARGETS[name][2])]


def torchrl(name):
    if not find_spec("torchrl"):
        print("TorchRL is not installed here. `make speed` times it in another environment.")
        return []
    own, wrapped = race(through(libraries.batch_env, name), through(libraries.torchrl, name)).T
    return [report(f"{name}: batch_env / TorchRL", own, wrapped, 0.6)]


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


def with_ten_stores():
    """`rts_gmlc`, with ten more batteries of 50 MW and 200 MWh, spread over its nodes."""
    case = gridbid.load_case("rts_gmlc")
    stores = rows_of(case.stores, np.zeros(11, int))
    added = {"node": np.arange(3, 73, 7), "energy_mwh": 200, "initial_mwh": 100}
    added |= {"power_mw": 50, "charge_mw": 50}
    columns = {k: np.r_[getattr(stores, k)[0], np.broadcast_to(v, 10)] for k, v in added.items()}
    names = (stores.names[0], *(f"Battery {i}" for i in range(10)))
    return replace(case, stores=replace(stores, names=names, **columns))


def coupled():
    case, met = with_ten_stores(), []
    # Stores that ask at random are mostly idle, which is an easier day than with truthful ones.
    for what, reach in [("random", 1), ("nearly truthful", 0.05)]:
        env = gridbid.parallel_env("DayAhead-v0", case=case)
        env.reset(seed=0)
        game, rng = env.game, np.random.default_rng(0)

        def plain_day(game=game, rng=rng, reach=reach):
            today = game.scenario.next_day()
            values = game.decode(rng.uniform(-reach, reach, (1, len(game.agents), 2)))
            demand = case.spread(today.levels[0] @ game.scenario.shares)
            with contextlib.suppress(cvxpy.SolverError):
                plain.coupled_day(game.case, game.make_offers(today, values), demand)
            return 1

        ours = default_days(case, reach=reach), batch_days(case, reach)
        baseline, default, compiled = race((plain_day, game), *ours).T
        met += [
            report(f"coupled, {what}: plain cvxpy / default", baseline, default, 15),
            report(f"coupled, {what}: plain cvxpy / compiled", baseline, compiled, 100),
            fallbacks(ours[1][1]),
        ]
    return met


def spot():
    met = []
    for name, copies in [("solar_six", 256), ("six_node", 256), ("rts_gmlc", 16), ("gb2012", 16)]:
        # A day that clears period by period is the quicker kind, and so the harder to match.
        ahead = vector_days("DayAhead-v0", copies, case=name, storage="bidder")
        periods = vector_days("Spot-v0", copies, case=name)
        daily, each = race(ahead, periods).T
        daily = daily / ahead[1].case.periods
        met += [
            report(f"{name}: a period of Spot / DayAhead", each, daily, 4, True),
            fallbacks(periods[1]),
        ]
    return met


def spot_year():
    """Run it alone, so that the peak memory and the first load are its own."""
    start = time.perf_counter()
    case = gridbid.load_case("rts_gmlc")
    seconds = time.perf_counter() - start
    steps = case.days * case.actuals.periods
    options = {"real_time": True, "start_day": 0, "max_cycles": steps, "rivals": "random"}
    env = gymnasium.make("gridbid/Spot-v0", case=case, engine="compiled", **options)
    env.reset(seed=0)
    for _ in track(range(steps), "A year of 5-minute steps", transient=True):
        env.step(env.action_space.sample())
    print(
        f"rts_gmlc loads in {seconds:.1f} s, and {steps:,} steps of Spot peak at {peak_mb():.0f} MB"
    )
    return [seconds < 3, peak_mb() < 1000]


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
    "batch": lambda: batch("six_node") + batch("gb2012"),
    "single": lambda: single("six_node") + single("gb2012"),
    "torchrl": lambda: torchrl("six_node") + torchrl("gb2012"),
    "two_settlement": lambda: two_settlement("six_node") + two_settlement("gb2012"),
    "link": link,
    "two_islands": two_islands,
    "n_minus_1": n_minus_1,
    "curtailment": curtailment,
    "coupled": coupled,
    "spot": spot,
    "spot_year": spot_year,
}

if __name__ == "__main__":
    results = [met for part in sys.argv[1:] or PARTS for met in PARTS[part]()]
    sys.exit(0 if all(results) else 1)
