import json
import shutil

import gymnasium
import numpy as np
import pytest

import gridbid
from gridbid.agents import Trained, make_vec_env
from gridbid.core.seeds import generators
from gridbid.lab import metrics
from gridbid.lab.config import Task, load_config
from gridbid.lab.record import evaluate, record
from gridbid.lab.scoring.learning import train_deep
from helpers import SAMPLES


def test_ppo_gets_the_gain_of_the_best_constant_offer():
    case = gridbid.load_case("six_node")
    low, rise = (v.ravel() for v in np.meshgrid(np.arange(0, 40, 0.25), np.arange(0, 40, 0.5)))
    a, b = (np.tile(v, (len(low), 1, 1)) for v in (case.units.cost_a, case.units.cost_b))
    a[:, 0, 4], b[:, 0, 4] = low, rise / 1200
    best = gridbid.clear(case, gridbid.Offers(a, b), engine="compiled").daily_profit[:, 4].max()
    truthful = gridbid.clear(case).daily_profit[4]

    task = load_config("quickstart", ["options.shocks=[]"])
    match = task.lineup(task.game(), train_deep(task, seed=0)[0])
    match.reset(generators(99, 1))
    learnt = metrics.profit(record(match, 30), ["GenCo5"])
    assert (learnt - truthful) / (best - truthful) >= 0.95


@pytest.mark.parametrize(
    ("env", "days"),
    [
        ("RealTime-v0", 3_000),
        ("TwoSettlement-v0", 3_000),
        ("Curtailment-v0", 150),
        ("TransmissionRights-v0", 3_000),
        ("BeneficiaryPays-v0", 3_000),
    ],
)
def test_ppo_beats_truthful_bidding(env, days):
    train = load_config("quickstart").train.model_dump() | {"days": days}
    task = Task(env=env, agents="largest", train=train)
    profits = []
    for policy in ("truthful", train_deep(task, seed=0)[0]):
        match = task.lineup(task.game(), policy)
        match.reset(generators(99, 1))
        profits.append(metrics.profit(record(match, 10), "largest"))
    assert profits[1] > 1.05 * profits[0] + 100


def test_the_vec_env_has_a_slot_per_agent_per_copy_and_shows_truncation():
    venv = make_vec_env("DayAhead-v0", num_envs=3, engine="compiled", max_cycles=2, seed=0)
    first = venv.reset()
    assert len(first) == 18
    _, _, done, infos = venv.step(np.zeros((18, 2)))
    profits = [info["profit"] for info in infos]
    assert np.allclose(profits, np.tile(gridbid.clear("six_node").daily_profit, 3))
    assert not done.any()
    observations, _, done, infos = venv.step(np.zeros((18, 2)))
    assert done.all()
    assert np.array_equal(observations, first)
    assert infos[4]["TimeLimit.truncated"]
    assert infos[4]["profit"] == pytest.approx(profits[4])
    assert not np.array_equal(infos[4]["terminal_observation"], first[4])


def test_the_stored_sample_agent_still_bids_well():
    rivals = {"GenCo5": SAMPLES / "train_format_1"}
    env = gymnasium.make("gridbid/DayAhead-v0", rivals=rivals).unwrapped
    env.reset(seed=0)
    env.step(np.zeros(2))
    assert env.match.profit[0, 4] > 60_000


def test_an_agent_that_does_not_fit_or_is_damaged_is_refused(tmp_path):
    agent = shutil.copytree(SAMPLES / "train_format_1" / "agent", tmp_path / "agent")
    with pytest.raises(ValueError, match="options that it was trained with"):
        gymnasium.make("gridbid/DayAhead-v0", rivals=agent, withholding=True).reset()
    np.savez(agent / "weights.npz", **{"shared.0.weight": np.array([print], object)})
    with pytest.raises(ValueError, match="damaged"):
        Trained(agent)
    (agent / "agent.json").write_text(json.dumps({"format": 99}))
    with pytest.raises(ValueError, match="newer gridbid"):
        Trained(agent)


def test_an_agent_knows_the_market_of_its_training(tmp_path):
    train_deep(short_task("dqn", 16), seed=0)[0].save(tmp_path)
    with pytest.raises(ValueError, match="needs options.discrete = true"):
        gymnasium.make("gridbid/DayAhead-v0", rivals=tmp_path).reset()
    with pytest.warns(gridbid.InputWarning, match="market: offer_cap was 100.0 and is 900.0\\.$"):
        gymnasium.make("gridbid/DayAhead-v0", rivals=tmp_path, discrete=True, offer_cap=900).reset()


@pytest.mark.parametrize("discrete", [False, True])
def test_a_stable_baselines3_model_is_a_policy(discrete):
    from stable_baselines3 import PPO

    options = {"engine": "compiled", "discrete": discrete}
    model = PPO("MlpPolicy", make_vec_env(**options), seed=0)
    market = make_vec_env(**options)
    infos = market.step(model.predict(market.reset(), deterministic=True)[0])[3]
    played = evaluate("DayAhead-v0", model, days=1, **options)
    assert np.allclose(played.profit[0], [info["profit"] for info in infos])


def short_task(algorithm, days, **train):
    options = {"discrete": algorithm == "dqn", "strategic": ["GenCo3", "GenCo5"]}
    train |= {"algorithm": algorithm, "days": days, "copies": 8, "checkpoints": 2}
    return Task(options=options, train=train)


@pytest.mark.parametrize("algorithm", ["sac", "td3", "dqn"])
def test_each_algorithm_learns(algorithm):
    task = short_task(algorithm, 1200, td3={"learning_starts": 500})
    match = task.lineup(task.game(), train_deep(task, seed=0)[0])
    match.reset(generators(99, 1))
    assert metrics.profit(record(match, 5)) > 2 * (13_364 + 33_029)


@pytest.mark.parametrize(("algorithm", "shared"), [("ppo", False), ("sac", True), ("dqn", False)])
def test_resumed_training_ends_as_if_it_had_never_stopped(tmp_path, algorithm, shared):
    settings = (
        {"n_steps": 4} if algorithm == "ppo" else {"learning_starts": 20, "gradient_steps": 1}
    )
    task, days = short_task(algorithm, 160, shared=shared, **{algorithm: settings}), []

    def stop_late(amount):
        days.append(amount)
        if sum(days) > 120:
            raise KeyboardInterrupt

    whole, curve = train_deep(task, 0)
    with pytest.raises(KeyboardInterrupt):
        train_deep(task, 0, stop_late, tmp_path)
    days.clear()
    resumed, resumed_curve = train_deep(task, 0, days.append, tmp_path)
    assert 80 <= days[0] < 120
    assert resumed_curve == curve
    assert list(whole.networks) == (["shared"] if shared else ["gen_0", "gen_1"])
    for name, layers in whole.networks.items():
        assert np.array_equal(layers[0].weight, resumed.networks[name][0].weight)
    assert list(tmp_path.glob("tensorboard/*/events*"))
