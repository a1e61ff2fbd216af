import json
import pickle

import pytest
import torch
from benchmarl import algorithms
from benchmarl.experiment import Experiment, ExperimentConfig
from benchmarl.models import GruConfig, MlpConfig

import gridbid
from gridbid.agents import benchmarl_task
from gridbid.envs.adapters.batch import BatchMarket
from helpers import example_profits


def make(**options):
    return benchmarl_task("DayAhead-v0", engine="compiled", max_cycles=3, **options)


def experiment(task, algorithm, folder, model=MlpConfig, **settings):
    config = ExperimentConfig.get_from_yaml()
    for kind in ("on", "off"):
        setattr(config, f"{kind}_policy_n_envs_per_worker", 4)
        setattr(config, f"{kind}_policy_collected_frames_per_batch", 24)
    config.on_policy_n_minibatch_iters, config.on_policy_minibatch_size = 1, 12
    config.off_policy_n_optimizer_steps, config.off_policy_train_batch_size = 2, 12
    config.max_n_frames, config.off_policy_memory_size = 48, 48
    config.evaluation_interval, config.evaluation_episodes = 24, 2
    config.loggers, config.save_folder = ["csv"], str(folder)
    vars(config).update(settings)
    algorithm = getattr(algorithms, f"{algorithm}Config").get_from_yaml()
    return Experiment(task, algorithm, model.get_from_yaml(), seed=0, config=config)


@pytest.mark.parametrize(
    ("algorithm", "options", "shape"),
    [
        ("Mappo", {}, (6, 2)),
        ("Mappo", {"state": False}, (6, 2)),
        ("Mappo", {"discrete": 3}, (6,)),
        ("Ippo", {"agents": ["GenCo4", "GenCo5"], "rivals": "roth_erev"}, (2, 2)),
        ("Iql", {"discrete": 3}, (6,)),
        ("Iql", {}, (6,)),
        ("Qmix", {}, (6,)),
        ("Maddpg", {}, (6, 2)),
        ("Masac", {}, (6, 2)),
    ],
)
def test_it_trains_and_evaluates_in_batches(algorithm, options, shape, tmp_path, monkeypatch):
    shapes, step = [], BatchMarket.step
    monkeypatch.setattr(BatchMarket, "step", lambda s, a: shapes.append(a.shape) or step(s, a))
    run = experiment(make(**options), algorithm, tmp_path)
    before = [weights.clone() for weights in run.policy.parameters()]
    run.run()
    assert shapes == ([(4, *shape)] * 6 + [(2, *shape)] * 3) * 2
    assert not all(map(torch.equal, before, run.policy.parameters()))
    results = json.loads(next(tmp_path.glob("*/*.json")).read_text())
    scores = results["gridbid"]["dayahead-v0_six_node"][algorithm.lower()]["seed_0"]
    assert len(scores["step_2"]["return"]) == 2
    assert list(tmp_path.rglob("collection_agents_info_profit.csv"))


def test_a_recurrent_model_trains(tmp_path):
    run = experiment(make(), "Ippo", tmp_path, GruConfig)
    run.run()
    assert run.total_frames == 48


def test_evaluation_is_filmed_with_a_render_mode(tmp_path):
    run, logged = experiment(make(render_mode="rgb_array"), "Ippo", tmp_path), {}
    run.logger.log_evaluation = lambda rollouts, **more: logged.update(more)
    run.evaluate()
    assert {frame.shape[2] for frame in logged["video_frames"]} == {3}


def test_a_checkpoint_is_restored(tmp_path):
    run = experiment(make(), "Mappo", tmp_path, checkpoint_at_end=True)
    run.run()
    again = Experiment.reload_from_file(str(next(tmp_path.rglob("checkpoint_48.pt"))))
    assert again.task == run.task
    assert all(map(torch.equal, again.policy.parameters(), run.policy.parameters()))


def test_the_seed_reaches_the_market():
    task = pickle.loads(pickle.dumps(make()))
    env = task.get_env_fun(2, True, 7, "cpu")()
    expected, _ = gridbid.batch_env(copies=2).reset(seed=7)
    assert env.reset()["agents", "observation"].tolist() == expected.tolist()


def test_the_critic_gets_the_state_unless_it_is_off():
    for task, shape in [(make(), (522,)), (make(state=False), None)]:
        spec = task.state_spec(task.get_env_fun(2, True, 0, "cpu")())
        assert (None if spec is None else spec["state"].shape) == shape


def test_environments_share_no_rival():
    task = make(agents="GenCo5", rivals=gridbid.make_policy("roth_erev"))
    one, other = (task.get_env_fun(n, True, 0, "cpu")().batch.match.rivals for n in (2, 3))
    assert one.groups[0][0] is not other.groups[0][0]


def test_bad_input_is_named(tmp_path):
    with pytest.raises(gridbid.InputError, match="n_envs_per_worker"):
        make(copies=4)
    with pytest.raises(gridbid.InputError, match="pricing"):
        make(prising="uniform")
    with pytest.raises(gridbid.InputError, match="no continuous actions"):
        make(discrete=True).get_env_fun(2, True, 0, "cpu")
    with pytest.raises(ValueError, match="not compatible"):
        experiment(make(discrete=False), "Iql", tmp_path)


def test_the_example_learns(capsys):
    before, after = example_profits("benchmarl_ippo", capsys)
    assert after > 1.1 * before
