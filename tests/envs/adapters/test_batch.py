"""`batch_env`, and the contracts of the vector interfaces that lie on it."""

import copy
import pickle
import subprocess
import sys

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import gridbid
from gridbid.agents import make_vec_env
from gridbid.envs.registry import GAMES
from gridbid.lab.record import evaluate, record_loop

QUICK = {"engine": "compiled"}
SURGE = {"kind": "demand", "low": 0.8, "high": 1.4}  # so that some periods shed load


def played(env, steps, seed=0):
    env.action_space.seed(0)
    return [env.reset(seed=seed), *(env.step(env.action_space.sample()) for _ in range(steps))]


@pytest.mark.parametrize("discrete", [False, True])
@pytest.mark.parametrize("name", GAMES)
def test_copy_i_plays_as_a_parallel_environment_with_seed_plus_i(name, discrete):
    options = QUICK | {"max_cycles": 4, "discrete": discrete}
    batch, one = (
        gridbid.batch_env(name, 3, threads=2, **options),
        gridbid.parallel_env(name, **options),
    )
    assert batch.agents == one.possible_agents
    seen, first = batch.reset(seed=5)[0], one.reset(seed=7)[0]
    assert np.allclose(seen[2], list(first.values()), atol=1e-6)
    batch.action_space.seed(0)
    for _ in range(4):
        actions = batch.action_space.sample()
        seen, rewards, terminated, truncated, info = batch.step(actions)
        theirs = one.step(dict(zip(one.agents, actions[2], strict=True)))
        assert batch.observation_space.contains(seen)
        assert np.allclose(seen[2], list(theirs[0].values()), atol=1e-6)
        assert rewards[2] == pytest.approx(list(theirs[1].values()), abs=1e-8)
        assert info["profit"][2] == pytest.approx(
            [i["profit"] for i in theirs[4].values()], abs=1e-5
        )
        assert np.allclose(batch.state()[2], one.state(), atol=1e-6)
    assert truncated.all() and not terminated.any()
    assert truncated.shape == terminated.shape == rewards.shape == (3, len(batch.agents))
    seen, rewards, _, truncated, _ = batch.step(None)
    assert np.allclose(seen[2], list(one.reset()[0].values()), atol=1e-6)
    assert not rewards.any() and not truncated.any()


@pytest.mark.parametrize(
    ("name", "copies", "options"),
    [
        ("DayAhead-v0", 200, {"shocks": [SURGE]}),
        ("DayAhead-v0", 7, {"case": "gb2012", "past_days": 1}),
        ("DayAhead-v0", 50, {"case": "two_islands"}),
        ("DayAhead-v0", 5, {"case": "solar_six"}),
        ("TwoSettlement-v0", 200, {"surprises": [SURGE]}),
        ("Spot-v0", 2000, {}),
    ],
)
def test_threads_change_no_bit(name, copies, options):
    one, two, five = (
        played(gridbid.batch_env(name, copies, threads=threads, **QUICK, **options), 3)
        for threads in (1, 2, 5)
    )
    assert data_equivalence(one, two, exact=True) and data_equivalence(one, five, exact=True)
    if "shocks" in options:
        assert one[-1][-1]["shed"].any()


def test_threads_say_that_they_need_the_compiled_engine():
    with pytest.warns(gridbid.InputWarning, match="compiled"):
        gridbid.batch_env(copies=2, threads=2)
    with pytest.raises(gridbid.InputError, match="threads"):
        gridbid.batch_env(copies=2, threads=0, **QUICK)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_with_threads_continues_identically(clone):
    env = gridbid.batch_env(copies=100, threads=2, past_days=2, **QUICK)
    played(env, 2)
    twin, actions = clone(env), env.action_space.sample()
    assert data_equivalence(env.step(actions), twin.step(actions), exact=True)


def test_the_same_step_mode_keeps_the_last_results():
    late, prompt = (
        played(gridbid.batch_env(copies=2, max_cycles=2, autoreset_mode=mode, **QUICK), steps)
        for mode, steps in [("NextStep", 3), ("SameStep", 2)]
    )
    seen, rewards, _, truncated, info = prompt[2]
    assert np.array_equal(seen, late[3][0]) and np.array_equal(rewards, late[2][1])
    assert np.array_equal(info["final_obs"], late[2][0]) and truncated.all()
    assert np.array_equal(info["final_info"]["profit"], late[2][4]["profit"])


def test_some_agents_against_rivals():
    env = gridbid.batch_env(copies=2, agents=["GenCo5", "GenCo1"], rivals="markup", **QUICK)
    env.reset(seed=0)
    profit = env.step(np.zeros((2, 2, 2)))[4]["profit"]
    seats = {"GenCo5": "truthful", "GenCo1": "truthful", "default": "markup"}
    assert profit[0] == pytest.approx(evaluate("DayAhead-v0", seats, 1, **QUICK).profit[0, [4, 0]])
    with pytest.warns(gridbid.InputWarning, match="plays nobody"):
        gridbid.batch_env(rivals="markup")


def test_bad_actions_change_nothing():
    env, twin = (gridbid.batch_env(copies=2, **QUICK) for _ in range(2))
    with pytest.raises(gridbid.InputError, match="reset"):
        env.step(np.zeros((2, 6, 2)))
    env.reset(seed=0), twin.reset(seed=0)
    actions = np.zeros((2, 6, 2))
    actions[1, 3, 0] = np.nan
    for bad, message in [(actions, "gen_3 is NaN"), (actions[0], r"not \(2, 6, 2\)")]:
        with pytest.raises(gridbid.InputError, match=message):
            env.step(bad)
    actions = np.nan_to_num(actions)
    assert data_equivalence(env.step(actions), twin.step(actions), exact=True)


def test_it_loads_no_torch():
    code = (
        "import sys, gridbid; env = gridbid.batch_env(copies=2, engine='compiled'); env.reset();"
        "env.step(env.action_space.sample()); assert 'torch' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(("limit", "cycles"), [(3, None), (50, None), (8, 5), (-1, 5)])
def test_a_vector_time_limit_ends_episodes_when_gymnasiums_own_does(limit, cycles):
    options = QUICK | {"max_episode_steps": limit, "max_cycles": cycles}
    ours, theirs = (
        [step[3].tolist() for step in played(envs, 33)[1:]]
        for envs in (
            gymnasium.make_vec("gridbid/DayAhead-v0", 2, mode, **options) for mode in (None, "sync")
        )
    )
    assert ours == theirs and [True, True] in ours


def test_vector_attributes_are_as_in_gymnasiums_own():
    options = QUICK | {"render_mode": "ansi"}
    both = [gymnasium.make_vec("gridbid/DayAhead-v0", 3, m, **options) for m in (None, "sync")]
    for envs in both:
        envs.set_attr("reward_scale", 2.0)
        envs.set_attr("tag", ["a", "b", "c"])
        _, (_, rewards, _, _, info) = played(envs, 1)
        assert rewards == pytest.approx(2 * info["profit"])
    ours, theirs = both
    for name in ("reward_scale", "tag", "agent", "action_space", "max_cycles", "render"):
        assert ours.get_attr(name) == theirs.get_attr(name), name
    assert np.allclose(ours.call("state"), theirs.call("state"), atol=1e-6)
    assert np.allclose(ours.call("frame", "dispatch"), theirs.call("frame", "dispatch"))
    with pytest.raises(gridbid.InputError, match="alike"):
        ours.set_attr("reward_scale", [1, 2, 3])
    with pytest.raises(gridbid.InputError, match="2 values for 3"):
        ours.set_attr("tag", [1, 2])
    with pytest.raises(AttributeError):
        ours.get_attr("nothing")


def test_sb3_slots_go_by_their_indices():
    venv = make_vec_env(num_envs=2, agents=["gen_0", "gen_4"], render_mode="rgb_array", **QUICK)
    venv.reset()
    venv.step(np.array([[0, 0], [0, 0], [0.8, 0.8], [0.8, 0.8]]))
    assert venv.get_attr("agent", [1, 2]) == ["gen_4", "gen_0"]
    assert np.array_equal(venv.env_method("state", indices=[3, 0]), venv.state()[::-1])
    images = venv.get_images()
    assert [image.shape for image in images] == [(640, 1120, 3)] * 4
    assert np.array_equal(images[0], images[1]) and not np.array_equal(images[1], images[2])
    venv.set_attr("tag", 0)
    venv.set_attr("tag", 7, indices=2)
    assert venv.get_attr("tag") == [0, 0, 7, 0] and not venv.has_attr("nothing")
    for refused in (
        lambda: venv.set_attr("reward_scale", 1.0, indices=0),
        lambda: venv.env_method("reset", indices=[0, 1]),
        lambda: venv.get_attr("agent", 4),
    ):
        with pytest.raises(gridbid.InputError):
            refused()
    venv.set_attr("reward_scale", 1.0)
    _, rewards, _, infos = venv.step(np.zeros((4, 2)))
    assert rewards == pytest.approx([info["profit"] for info in infos], rel=1e-6)


def test_reward_scale_can_be_set_on_every_interface():
    parallel, turns = gridbid.parallel_env(**QUICK), gridbid.aec_env(**QUICK)
    single, batch = gymnasium.make("gridbid/DayAhead-v0", **QUICK), gridbid.batch_env(**QUICK)
    for env in (parallel, turns, single.unwrapped, batch):
        env.reward_scale = 0.5
        env.reset(seed=0)
        with pytest.raises(gridbid.InputError, match="reward_scale"):
            env.reward_scale = 0
    _, rewards, _, _, infos = parallel.step(dict.fromkeys(parallel.agents, (0, 0)))
    for _ in turns.agents:
        turns.step([0, 0])
    found = [rewards["gen_0"], turns.rewards["gen_0"], single.unwrapped.step([0, 0])[1]]
    found.append(batch.step(np.zeros((1, 6, 2)))[1][0, 0])
    assert found == pytest.approx([infos["gen_0"]["profit"] / 2] * 4) and found[0] > 0


def test_rivals_learn_as_before_when_the_scale_is_set():
    profits = []
    for factor in (1, 1024):
        env = gridbid.batch_env(agents="gen_0", rivals="roth_erev", **QUICK)
        env.reset(seed=0)
        env.reward_scale *= factor
        profits.append([env.step(np.zeros((1, 1, 2)))[4]["profit"].item() for _ in range(20)])
    assert profits[0] == profits[1]


@pytest.mark.parametrize("name", ["DayAhead-v0", "TwoSettlement-v0"])
def test_record_loop_takes_each_interface(name):
    options = QUICK | {"max_cycles": 4}
    expected = evaluate(name, days=5, seed=3, **options).profit
    for env in (
        gymnasium.make(f"gridbid/{name}", **options),
        gymnasium.make_vec(f"gridbid/{name}", 2, **options),
        gridbid.batch_env(name, 2, **options),
    ):
        run = record_loop(env, lambda _, env=env: np.zeros(env.action_space.shape), 5, 3)
        assert run.profit == pytest.approx(expected, abs=1e-4)
    for env in (gridbid.aec_env(name), gridbid.batch_env(name, autoreset_mode="SameStep")):
        with pytest.raises(gridbid.InputError, match="record_loop"):
            record_loop(env, None)
