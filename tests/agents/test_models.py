"""A user's model must act in a match as it does in its own, wrapped, environment."""

import copy
import sys
import types

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium import wrappers as gw
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO, SAC
from stable_baselines3.common import vec_env as vw
from stable_baselines3.common.monitor import Monitor

import gridbid
from gridbid.agents import make_vec_env
from gridbid.core.seeds import generators
from gridbid.envs.match import Match
from gridbid.envs.policy import Predictor
from gridbid.envs.registry import GAMES, make_game
from gridbid.lab import metrics
from gridbid.lab.record import evaluate

pytestmark = pytest.mark.filterwarnings("error::gridbid.InputWarning")
OPTIONS = {"engine": "compiled", "max_cycles": 4}
STEPS = 10  # into a third episode


def market(agents=("GenCo5",), copies=2):
    return make_vec_env("DayAhead-v0", copies, agents=agents, **OPTIONS)


def single(agent="GenCo5"):
    return gymnasium.make("gridbid/DayAhead-v0", agent=agent, **OPTIONS)


def dummy(wrap, agents=("GenCo5",)):
    return vw.DummyVecEnv([lambda agent=agent: wrap(single(agent)) for agent in agents])


def trained(venv, algorithm=PPO):
    """A model with statistics from a few steps, and actions that depend on all that it sees."""
    kind = "MultiInput" if isinstance(venv.observation_space, gymnasium.spaces.Dict) else "Mlp"
    network, settings = {"net_arch": [8]}, {"n_steps": 6, "batch_size": 6, "n_epochs": 1}
    if algorithm is RecurrentPPO:
        kind, network = "MlpLstm", network | {"lstm_hidden_size": 8}
    if algorithm is SAC:
        settings = {"buffer_size": 100}
    model = algorithm(f"{kind}Policy", venv, policy_kwargs=network, seed=0, **settings).learn(6)
    if algorithm is not SAC:
        model.policy.action_net.weight.data *= 30
    return model


def own_actions(model):
    """(steps, slots, 2): what reaches the market when the model plays in its own environment."""
    venv = base = model.env
    while isinstance(base, vw.VecEnvWrapper):
        if isinstance(base, vw.VecNormalize):
            base.training = False
        base = base.venv
    if isinstance(base, vw.DummyVecEnv):
        base.envs[0].set_wrapper_attr("update_running_mean", False)
        base = base.envs[0].unwrapped
    venv.seed(3)
    observations, state, done, actions = venv.reset(), None, None, []
    for _ in range(STEPS):
        chosen, state = model.predict(observations, state, done, deterministic=True)
        observations, _, done, _ = venv.step(chosen)
        actions.append(base.game.actions[:, base.match.learners].reshape(-1, 2))
    return np.array(actions)


def started(policy, agents=("GenCo5",), copies=2):
    match = Match(make_game("DayAhead-v0", copies, **OPTIONS), [], dict.fromkeys(agents, policy))
    match.reset(generators(3, copies))
    return match


def step(match, agents=("GenCo5",)):
    if match.last.truncated:
        match.reset()
    match.step()
    return match.game.actions[:, [match.game.index(a) for a in agents]].reshape(-1, 2)


def played(policy, agents=("GenCo5",), copies=2):
    match = started(policy, agents, copies)
    return np.array([step(match, agents) for _ in range(STEPS)])


def assert_same(actual, expected):
    np.testing.assert_allclose(actual, expected, atol=1e-5)


class Smoothed(gymnasium.ObservationWrapper):
    def reset(self, **arguments):
        self.mean = 0
        return super().reset(**arguments)

    def observation(self, observation):
        self.mean = (self.mean + observation) / 2
        return self.mean


class Gradual(gymnasium.ActionWrapper):
    def reset(self, **arguments):
        self.last = 0
        return super().reset(**arguments)

    def action(self, action):
        self.last = (self.last + action) / 2
        return self.last


VEC_WRAPPERS = {
    "clipped": lambda v: vw.VecNormalize(v, clip_obs=0.5),
    "stack of normalised": lambda v: vw.VecFrameStack(vw.VecNormalize(vw.VecMonitor(v)), 3),
    "normalised stack": lambda v: vw.VecNormalize(vw.VecFrameStack(vw.VecCheckNan(v), 3)),
    "twice": lambda v: vw.VecFrameStack(
        vw.VecNormalize(vw.VecFrameStack(vw.VecNormalize(v, norm_obs=False), 2, "first")), 2
    ),
}


@pytest.mark.parametrize("name", VEC_WRAPPERS)
def test_vec_wrappers_are_repeated_for_each_copy_and_agent(name):
    agents = ("GenCo3", "GenCo5")
    model = trained(VEC_WRAPPERS[name](market(agents)))
    count = model.get_vec_normalize_env().obs_rms.count
    actions = played(model, agents)
    assert model.get_vec_normalize_env().obs_rms.count == count
    assert_same(actions, own_actions(model))


GYM_WRAPPERS = {
    "stack": lambda e: gw.FlattenObservation(gw.FrameStackObservation(Monitor(e), 3)),
    "normalised stack": lambda e: gw.NormalizeObservation(
        gw.FrameStackObservation(e, 2, padding_type="zero")
    ),
    "actions": lambda e: gw.RescaleAction(Gradual(gw.RescaleAction(e, 0.0, 4.0)), -1.0, 2.0),
    "clipped": lambda e: gw.TransformAction(gw.ClipAction(e), lambda a: 9 * a, e.action_space),
    "own": lambda e: gw.DelayObservation(Smoothed(gw.ClipReward(gw.NormalizeReward(e), 0, 1)), 1),
    "dict": lambda e: gw.TimeAwareObservation(gw.TimeLimit(e, 4), False, normalize_time=True),
}


@pytest.mark.parametrize("name", GYM_WRAPPERS)
def test_gymnasium_wrappers_are_repeated(name):
    model = trained(vw.VecFrameStack(dummy(GYM_WRAPPERS[name]), 2))
    assert_same(played(model, copies=2)[:, :1], own_actions(model))


def test_each_agent_gets_the_statistics_of_the_environment_that_played_it():
    venv = dummy(gw.NormalizeObservation, ("GenCo1", "GenCo5"))
    model, env = trained(venv), venv.envs[1]
    actions = played(model)[0, 0]
    env.update_running_mean = False
    assert_same(actions, model.predict(env.reset(seed=3)[0], deterministic=True)[0])


@pytest.fixture(scope="module")
def recurrent():
    model = trained(vw.VecFrameStack(vw.VecNormalize(market()), 2), RecurrentPPO)
    return model, own_actions(model)


@pytest.mark.parametrize("given", [lambda model: model, gridbid.make_policy, Predictor])
def test_one_recurrent_model_serves_two_markets(recurrent, given):
    policy, actions = given(recurrent[0]), []
    first, second = started(policy), started(policy, copies=3)
    for _ in range(STEPS):
        actions.append(step(first))
        step(second), step(second)
    assert_same(actions, recurrent[1])


def test_a_model_can_be_named_and_its_match_copied_in_mid_episode(monkeypatch):
    model = trained(vw.VecNormalize(vw.VecFrameStack(market(), 3)))
    monkeypatch.setitem(sys.modules, "mine", types.SimpleNamespace(model=model))
    match = started("mine:model")
    actions = [step(match), step(match)]
    twin = copy.deepcopy(match)
    step(match)
    assert_same(actions + [step(twin) for _ in range(STEPS - 2)], own_actions(model))


def test_a_rival_follows_its_model_into_a_new_environment():
    model = trained(vw.VecNormalize(market()))
    match = started(model)
    model.set_env(vw.VecNormalize(market(), clip_obs=0.1))
    model.learn(6)
    match.reset(generators(3, 2))
    assert_same([step(match) for _ in range(STEPS)], own_actions(model))


def test_a_normalised_model_is_scored_as_trained():
    venv = vw.VecNormalize(market())
    model = trained(venv)

    class ByHand(Predictor):
        def act(self, observations):
            return super().act(venv.normalize_obs(observations))

    raw = types.SimpleNamespace(predict=model.predict)
    runs = [
        evaluate("DayAhead-v0", {"GenCo5": p}, 3, **OPTIONS) for p in (model, ByHand(model), raw)
    ]
    gains = [metrics.exploitability(run, "GenCo5", 1, 50).sum() for run in runs]
    assert gains[0] == pytest.approx(gains[1])
    assert gains[0] != pytest.approx(gains[2])


def test_a_recurrent_model_earns_what_it_does_with_its_state():
    model = trained(market(), RecurrentPPO)

    class ByHand:
        def __init__(self, remembers):
            self.remembers, self.state = remembers, None

        def act(self, observations):
            actions, state = model.predict(observations[0], self.state, deterministic=True)
            self.state = state if self.remembers else None
            return actions[None]

    alike = types.SimpleNamespace(predict=model.predict)
    kept, dropped, *given = (
        evaluate("DayAhead-v0", {"GenCo5": p}, 4, **OPTIONS).profit[:, 4]
        for p in (ByHand(True), ByHand(False), model, model.policy, alike)
    )
    assert not np.allclose(kept, dropped)
    assert np.allclose(given, kept)


@pytest.mark.parametrize("algorithm", [PPO, SAC])
def test_a_loaded_model_needs_its_statistics(tmp_path, algorithm):
    model, file = trained(vw.VecNormalize(market()), algorithm), tmp_path / "model.zip"
    model.save(file)
    model.env.save(tmp_path / "statistics")
    with pytest.raises(ValueError, match="without their statistics.*VecNormalize.load"):
        gridbid.make_policy(algorithm.load(file))
    with pytest.warns(gridbid.InputWarning, match="statistics are new"):
        gridbid.make_policy(algorithm.load(file, env=vw.VecNormalize(market())))
    if algorithm is PPO:
        with pytest.warns(gridbid.InputWarning, match="now lacks"):
            gridbid.make_policy(PPO.load(file, env=market()))
    loaded = algorithm.load(file, env=vw.VecNormalize.load(tmp_path / "statistics", market()))
    assert_same(played(loaded), own_actions(model))


@pytest.mark.parametrize("algorithm", [PPO, SAC])
@pytest.mark.parametrize("wrap", [lambda v: v, lambda v: vw.VecNormalize(v, norm_obs=False)])
def test_a_loaded_model_that_saw_raw_observations_needs_nothing(tmp_path, algorithm, wrap):
    model = trained(wrap(market()), algorithm)
    model.save(tmp_path / "model.zip")
    assert_same(played(algorithm.load(tmp_path / "model.zip")), own_actions(model))


@pytest.mark.parametrize("name", list(GAMES))
def test_lost_statistics_are_told_from_normalised_rewards_in_every_game(name):
    venv = make_vec_env(name, engine="compiled")
    models = [trained(vw.VecNormalize(venv, norm_obs=flag)) for flag in (False, True)]
    for model in models:
        model.env = None  # as after loading
    gridbid.make_policy(models[0])
    with pytest.raises(ValueError, match="without their statistics"):
        gridbid.make_policy(models[1])


def test_a_loaded_model_with_other_spaces_is_reported(tmp_path):
    def loaded(venv):
        trained(venv).save(tmp_path / "model.zip")
        return PPO.load(tmp_path / "model.zip")

    with pytest.raises(ValueError, match=r"\(174,\).*\(87,\).*VecFrameStack"):
        started(loaded(vw.VecFrameStack(market(), 2)))
    with pytest.warns(gridbid.InputWarning, match="observations in Box.-inf"):
        started(loaded(dummy(gw.NormalizeObservation)))
    with pytest.warns(gridbid.InputWarning, match="actions in Box.0.0, 1.0"):
        started(loaded(dummy(lambda env: gw.RescaleAction(env, 0.0, 1.0))))


def test_a_wrapper_that_cannot_be_repeated_is_reported():
    class Opaque(gymnasium.Wrapper):
        def step(self, action):
            return super().step(-action)

    class Stepping(Smoothed):
        def step(self, action):
            return super().step(-action)

    class Peeking(gymnasium.ObservationWrapper):
        def observation(self, observation):
            return observation * self.unwrapped.game.cycles

    class OpaqueVec(vw.VecMonitor):
        def step_async(self, actions):
            super().step_async(-actions)

    for venv in (dummy(Opaque), OpaqueVec(market())):
        with pytest.warns(gridbid.InputWarning, match="Opaque.*policy of your own"):
            played(trained(venv))
    for wrapper in (Stepping, Peeking):
        with pytest.raises(ValueError, match=f"{wrapper.__name__}.*policy of your own"):
            played(trained(dummy(wrapper)))


@pytest.mark.skipif(sys.platform != "linux", reason="starts quickly only with fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_wrappers_in_other_processes_are_reported():
    torch.set_num_threads(1)
    plain, wrapped = (
        PPO("MlpPolicy", vw.SubprocVecEnv([make], "fork"))
        for make in (lambda: Monitor(single()), lambda: gw.NormalizeObservation(single()))
    )
    try:
        played(plain)
        with pytest.raises(ValueError, match="has NormalizeObservation in other.*DummyVecEnv"):
            played(wrapped)
    finally:
        plain.env.close()
        wrapped.env.close()
    with pytest.warns(gridbid.InputWarning, match="closed"):
        played(plain)


def test_a_policy_hears_of_every_episode():
    calls = []
    policy = types.SimpleNamespace(
        act=abs,
        start=lambda seats, rng: calls.append("start"),
        new_episode=lambda: calls.append("episode"),
    )
    match = started(policy)
    match.reset()
    match.reset(generators(0, 2), keep=[policy])
    assert calls == ["start", "episode", "episode", "episode"]
