"""Stored agents that draw their actions, or that were trained on scaled observations."""

import numpy as np
import pytest

import gridbid
from gridbid.agents import training
from gridbid.agents.actor import Trained
from gridbid.agents.settings import Training
from gridbid.envs.match import Match
from gridbid.envs.registry import make_game

SMALL = {"ppo": {"n_steps": 8, "learning_rate": 0.01}, "sac": {"learning_starts": 100}}


def train(monkeypatch, folder=None, watch=None, options=(), **settings):
    """The agent, its game, and stable-baselines3's own model."""
    models, make = [], training._model
    monkeypatch.setattr(
        training, "_model", lambda *given: models.append(make(*given)) or models[-1]
    )
    game = make_game("DayAhead-v0", 8, engine="compiled", **dict(options))
    match, settings = Match(game, game.agents, "truthful"), Training(days=128, **SMALL, **settings)
    actor, _ = training.train(match, settings, 0, lambda days: None, folder, watch)
    return actor, game, models[0]


@pytest.mark.parametrize("normalise", [False, True])
@pytest.mark.parametrize(("algorithm", "discrete"), [("ppo", False), ("sac", False), ("ppo", 2)])
def test_a_stored_agent_acts_as_its_model_does(
    algorithm, discrete, normalise, monkeypatch, tmp_path
):
    actor, game, model = train(
        monkeypatch, options={"discrete": discrete}, algorithm=algorithm, normalise=normalise
    )
    actor.save(tmp_path)
    seen = np.repeat(game.observed.view(game.slots)[:1, :1], 5000, axis=0)
    for sample in (False, True):
        stored = Trained(tmp_path, sample)
        stored.start(game.seats([0]), np.random.default_rng(0))
        ours = stored.act(seen)[:, 0]
        theirs, _ = model.predict(model.env.normalize_obs(seen[:, 0]), deterministic=not sample)
        for moment in (np.mean, np.std):
            assert moment(ours, 0) == pytest.approx(moment(theirs, 0), abs=0.05 if sample else 1e-3)
        assert (ours.std(axis=0).min() > 0.1) == sample


def test_training_on_scaled_observations_resumes_exactly(monkeypatch, tmp_path):
    def stop(days, agent):
        if days > 70:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        train(monkeypatch, tmp_path, stop, normalise=True)
    resumed, whole = (train(monkeypatch, folder, normalise=True)[0] for folder in (tmp_path, None))
    for one, other in zip(resumed.networks["shared"], whole.networks["shared"], strict=True):
        assert np.array_equal(one.weight, other.weight)


def test_an_agent_with_no_distribution_says_so(monkeypatch, tmp_path):
    train(monkeypatch, algorithm="td3")[0].save(tmp_path)
    with pytest.warns(gridbid.InputWarning, match="no distribution to sample"):
        Trained(tmp_path, sample=True)
