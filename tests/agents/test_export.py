"""A saved agent must act as its model does, and what cannot be saved is refused at once."""

import json
from functools import partial

import numpy as np
import pytest
import torch
from stable_baselines3.common.buffers import ReplayBuffer
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import nn

from gridbid.agents import Trained, export, training
from gridbid.agents.actor import forward
from gridbid.lab.config import Task
from gridbid.lab.scoring.learning import train_deep
from helpers import SAMPLES

ROWS = np.random.default_rng(1).normal(0, 3, (200, 87)).astype(np.float32)


class Chain(BaseFeaturesExtractor):
    def __init__(self, space):
        super().__init__(space, 8)
        squash = nn.Tanh()
        self.net = nn.Sequential(
            squash, nn.Linear(87, 8, bias=False), nn.Dropout(), nn.ELU(), squash
        )

    def forward(self, observations):
        return self.net(observations)


class Gated(Chain):
    """Acts as a chain only until its gate has been trained."""

    def __init__(self, space):
        super().__init__(space)
        self.gate = nn.Parameter(torch.ones(8))

    def forward(self, observations):
        return self.gate * self.net(observations)


class OwnBuffer(ReplayBuffer):
    pass


class Scheduled(torch.optim.Adam):
    def __init__(self, parameters, **settings):
        super().__init__([{"params": parameters, "schedule": abs}], **settings)


def task(algorithm, network=None, **settings):
    quick = {"learning_starts": 20, "gradient_steps": 1, "batch_size": 16, "buffer_size": 1000}
    settings = ({"n_steps": 4, "n_epochs": 1} if algorithm == "ppo" else quick) | settings
    train = {"algorithm": algorithm, "days": 16, "copies": 2, "checkpoints": 2}
    train[algorithm] = {"policy_kwargs": network or {}} | settings
    return Task(options={"discrete": algorithm == "dqn"}, train=train)


@pytest.fixture
def models(monkeypatch):
    """The models that training makes."""
    made, make = [], training._model
    monkeypatch.setattr(training, "_model", lambda *given: made.append(make(*given)) or made[-1])
    return made


SAVED = {
    "sac with gsde": (task("sac", use_sde=True), 2),
    "sac with a tight clip": (task("sac", {"clip_mean": 0.1}, use_sde=True), 2),
    "sac with no clip": (task("sac", {"clip_mean": np.inf}, use_sde=True), 1),
    "squashed ppo": (task("ppo", {"squash_output": True}, use_sde=True, learning_rate=0.05), 1),
    "relu6": (task("td3", {"activation_fn": nn.ReLU6}), 2),
    **{f"linear {a}": (task(a, {"net_arch": []}), 1) for a in ("ppo", "sac", "td3", "dqn")},
    **{
        f"{a} with an extractor": (task(a, {"features_extractor_class": Chain}), 2)
        for a in ("ppo", "sac", "td3", "dqn")
    },
    **{
        name: (task("ppo", {"activation_fn": name}), 1 if name in ("tanh", "relu") else 2)
        for name in export.MODULES
    },
}


@pytest.mark.parametrize("name", SAVED)
def test_the_saved_agent_acts_as_its_model_does(tmp_path, models, name):
    settings, version = SAVED[name]
    train_deep(settings, 0)[0].save(tmp_path)
    output = forward(Trained(tmp_path).networks["shared"], ROWS)
    expected = models[0].predict(ROWS, deterministic=True)[0]
    actions = output.argmax(axis=1) if expected.ndim == 1 else np.clip(output, -1, 1)
    np.testing.assert_allclose(actions, expected, atol=2e-5)
    assert json.loads((tmp_path / "agent.json").read_text())["format"] == version


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (task("ppo", {"activation_fn": "Leaky_Rely"}), "Did you mean 'leakyrelu'"),
        (task("ppo", {"activation_fn": nn.PReLU}), "has a PReLU layer"),
        (task("sac", {"activation_fn": partial(nn.LeakyReLU, 0.2)}), "do not act as it does"),
        (task("ppo", {"features_extractor_class": Gated}), "do not act as it does"),
        (task("dqn", {"features_extractor_class": Gated}), "do not act as it does"),
        (task("sac", replay_buffer_class=OwnBuffer), "cannot hold a OwnBuffer"),
        (task("ppo", {"optimizer_class": Scheduled}), "cannot hold these settings"),
        (task("ppo", {"net_arch": [-1]}), "settings do not work"),
        (task("ppo", policy_kwargs="relu"), "must be a table"),
    ],
)
def test_what_cannot_be_saved_is_refused_before_training(tmp_path, models, settings, message):
    with pytest.raises(ValueError, match=message):
        train_deep(settings, 0, folder=tmp_path)
    assert not any(model.num_timesteps for model in models)


def test_the_agent_is_checked_again_after_training(models):
    def change_the_model(days):
        models[0].policy.action_net.register_forward_hook(lambda *call: call[-1] + 0.1)

    with pytest.raises(ValueError, match="do not act as it does"):
        train_deep(task("ppo"), 0, change_the_model)


def test_the_checks_do_not_change_what_is_learnt(monkeypatch):
    checked = train_deep(task("sac", use_sde=True), 0)[0]
    monkeypatch.setattr(training, "rehearse", lambda *given: None)
    unchecked = train_deep(task("sac", use_sde=True), 0)[0]
    assert np.array_equal(*(forward(a.networks["shared"], ROWS) for a in (checked, unchecked)))


LEAN = {
    "optimize_memory_usage": True,
    "replay_buffer_kwargs": {"handle_timeout_termination": False},
}


@pytest.mark.parametrize("settings", [task("sac", use_sde=True), task("td3", **LEAN)])
def test_other_settings_resume_exactly(tmp_path, settings):
    def stop_late(days):
        if (tmp_path / "checkpoint.npz").exists():
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train_deep(settings, 0, stop_late, tmp_path)
    # Never stopped, resumed half way, and resumed when finished.
    actors = [train_deep(settings, 0, folder=folder)[0] for folder in (None, tmp_path, tmp_path)]
    whole, *resumed = (forward(actor.networks["shared"], ROWS) for actor in actors)
    assert np.array_equal(resumed, [whole, whole])


def test_the_stored_sample_of_format_2_still_acts_as_its_model_did():
    folder = SAMPLES / "agent_format_2"
    rows = np.linspace(-3, 3, 4)[:, None] * np.cos(np.arange(87))
    expected = np.loadtxt(folder / "model_actions.csv", delimiter=",")
    np.testing.assert_allclose(
        forward(Trained(folder).networks["shared"], rows), expected, atol=1e-5
    )
