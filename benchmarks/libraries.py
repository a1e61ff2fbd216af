"""Times each library's route to the market, on one core: `python benchmarks/libraries.py [NAME...]`.

Agents act at random, and nothing learns. Each library takes turns with `batch_env`, so that both
see the same machine, and its share of that speed is the median over the turns. The libraries do
not install together, so `make speed-libraries` runs this in several environments.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", RAYON_NUM_THREADS="1")

import sys
import tempfile
import time
from importlib import metadata
from importlib.util import find_spec

import gymnasium
import numpy as np

import gridbid
from gridbid import agents
from gridbid.core.errors import one_of

GAME = "DayAhead-v0"
COPIES = {"six_node": 256, "gb2012": 64}
TURNS = 5
STEPS = 30  # a turn is of whole episodes, so that it pays for their resets
SECONDS_PER_TURN = 0.5
RNG = np.random.default_rng(0)


def random(*shape):
    return RNG.uniform(-1, 1, (*shape, 2))


# Each of these takes the number of copies and the options, and returns a function that plays an
# episode and returns the number of market days in it.


def episode_of(step, copies):
    def episode():
        for _ in range(STEPS):
            step()
        return STEPS * copies

    return episode


def batch_env(copies, options):
    env = gridbid.batch_env(GAME, copies, autoreset_mode="SameStep", **options)
    env.reset(seed=0)
    return episode_of(lambda: env.step(random(copies, len(env.agents))), copies)


def stable_baselines3(copies, options):
    env = agents.make_vec_env(GAME, copies, seed=0, **options)
    env.reset()
    return episode_of(lambda: env.step(random(env.num_envs)), copies)


def gymnasium_vector(copies, options):
    env = gymnasium.make_vec(
        f"gridbid/{GAME}", copies, rivals="random", autoreset_mode="SameStep", **options
    )
    env.reset(seed=0)
    return episode_of(lambda: env.step(random(copies)), copies)


def pettingzoo(copies, options):
    """It has one copy."""
    env = gridbid.parallel_env(GAME, **options)
    env.reset(seed=0)

    def step():
        env.step(dict(zip(env.agents, random(len(env.agents)), strict=True)))
        if not env.agents:
            env.reset()

    return episode_of(step, 1)


def torchrl(copies, options):
    """Steps as a collector does, with the state, but stores nothing."""
    env = agents.make_torchrl_env(GAME, copies, seed=0, **options)
    day = env.reset()

    def step():
        nonlocal day
        _, day = env.step_and_maybe_reset(env.rand_action(day))

    return episode_of(step, copies)


def benchmarl(copies, options):
    """An experiment's own collector, which also stores the steps, with the state."""
    from benchmarl.algorithms import MaddpgConfig
    from benchmarl.experiment import Experiment, ExperimentConfig
    from benchmarl.models import MlpConfig

    config, model = ExperimentConfig.get_from_yaml(), MlpConfig.get_from_yaml()
    config.off_policy_n_envs_per_worker = copies
    config.off_policy_collected_frames_per_batch = STEPS * copies
    # Only an off-policy experiment can be told to act at random.
    config.max_n_frames = config.off_policy_init_random_frames = 10_000 * STEPS * copies
    config.loggers, config.create_json, config.evaluation = [], False, False
    task = agents.benchmarl_task(GAME, **options)
    with tempfile.TemporaryDirectory() as config.save_folder:
        batches = iter(Experiment(task, MaddpgConfig.get_from_yaml(), model, 0, config).collector)
    return lambda: next(batches).numel()


def tianshou(copies, options):
    """Its collector, which also stores the steps."""
    from tianshou.algorithm.algorithm_base import RandomActionPolicy
    from tianshou.data import Collector, VectorReplayBuffer

    env = agents.make_tianshou_env(GAME, copies, seed=0, **options)
    steps = STEPS * len(env)
    policy = RandomActionPolicy(env.game.action_space)
    collector = Collector(policy, env, VectorReplayBuffer(steps, len(env)))
    collector.reset()
    return lambda: collector.collect(steps, random=True).n_collected_steps // len(env.agents)


def skrl(copies, options):
    """With the state, which its trainers ask for at every step."""
    import torch

    env = agents.make_skrl_env(GAME, copies, seed=0, **options)
    env.reset()

    def step():
        actions = torch.from_numpy(random(len(env.agents), copies))
        env.step(dict(zip(env.agents, actions, strict=True)))
        env.state()

    return episode_of(step, copies)


def agilerl(copies, options):
    env = agents.make_agilerl_env(GAME, copies, seed=0, **options)
    env.reset()

    def step():
        env.step(dict(zip(env.agents, random(len(env.agents), copies), strict=True)))

    return episode_of(step, copies)


# Each library goes by the name that it is imported under.
LIBRARIES = {
    "batch_env": batch_env,
    "stable_baselines3": stable_baselines3,
    "gymnasium": gymnasium_vector,
    "pettingzoo": pettingzoo,
    "torchrl": torchrl,
    "benchmarl": benchmarl,
    "tianshou": tianshou,
    "skrl": skrl,
    "agilerl": agilerl,
}


def days_per_second(episode):
    start, days = time.perf_counter(), 0
    while time.perf_counter() - start < SECONDS_PER_TURN:
        days += episode()
    return days / (time.perf_counter() - start)


def measure(library, case):
    """The library's market days a second, and their share of `batch_env`'s."""
    options = {"case": case, "engine": "compiled", "max_cycles": STEPS}
    contenders = [make(COPIES[case], options) for make in (LIBRARIES[library], batch_env)]
    for episode in contenders:
        episode()
    own, batch = np.array([list(map(days_per_second, contenders)) for _ in range(TURNS)]).T
    return np.median(own), np.median(own / batch)


def main(libraries):
    print(f"{'Market days a second':<28}" + "".join(f"{case:>18}" for case in COPIES))
    for library in libraries:
        package = "gridbid" if library == "batch_env" else library
        if not find_spec(package):
            print(f"{library} is not installed, so it is skipped")
            continue
        name = f"{library} {metadata.version(package)}"
        cells = (measure(library, case) for case in COPIES)
        row = "".join(f"{speed:>11,.0f} {share:>6.0%}" for speed, share in cells)
        print(f"{name:<28}{row}", flush=True)


if __name__ == "__main__":
    try:
        chosen = [one_of("library", name, LIBRARIES) for name in sys.argv[1:]]
    except gridbid.InputError as error:
        sys.exit(str(error))
    main(chosen or LIBRARIES)
