import numpy as np
import pytest
from tianshou.algorithm import DQN
from tianshou.algorithm.modelfree.dqn import DiscreteQLearningPolicy
from tianshou.algorithm.multiagent.marl import MultiAgentOffPolicyAlgorithm
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv, PettingZooEnv, VectorEnvNormObs
from tianshou.trainer import OffPolicyTrainerParams
from tianshou.utils.net.common import Net

import gridbid
from gridbid.agents import make_tianshou_env
from gridbid.envs.registry import GAMES
from helpers import example_profits

OPTIONS = {"engine": "compiled", "discrete": 3, "max_cycles": 4}


def make(copies=2, **options):
    return make_tianshou_env("DayAhead-v0", copies, seed=0, **OPTIONS | options)


def dqn(game):
    net = Net(state_shape=game.observation_space.shape, action_shape=game.action_space.n)
    policy = DiscreteQLearningPolicy(model=net, action_space=game.action_space, eps_training=1.0)
    return DQN(policy=policy, optim=AdamOptimizerFactory(lr=0.001))


def collected(algorithm, env, steps):
    collector = Collector(algorithm, env, VectorReplayBuffer(steps * len(env), len(env)))
    collector.collect(steps * len(env), random=True, reset_before_collect=True)
    return collector.buffer


def by_agent(algorithm, buffer):
    """What the dispatcher hands to each agent's own algorithm."""
    batch, indices = buffer.sample(0)
    return algorithm._preprocess_batch(batch, buffer, indices)


def test_tianshous_own_route_rewards_only_the_last_agent():
    """The docs warn of this. If it fails, Tianshou has changed, and the warning can go."""
    market = gridbid.aec_env("DayAhead-v0", **OPTIONS)
    env = PettingZooEnv(market)
    env.reset(seed=0)
    algorithm = MultiAgentOffPolicyAlgorithm(
        algorithms=[dqn(market.game) for _ in range(6)], env=env
    )
    own = by_agent(algorithm, collected(algorithm, DummyVectorEnv([lambda: env]), 600))
    assert [bool(own[agent].rew.any()) for agent in env.agents] == [False] * 5 + [True]


def test_each_separate_agent_learns_from_its_own_profit():
    env = make(8, separate=True)
    algorithm = MultiAgentOffPolicyAlgorithm(algorithms=[dqn(env.game) for _ in range(6)], env=env)
    own = by_agent(algorithm, collected(algorithm, env, 10))
    for agent in env.agents:
        assert len(own[agent]) == 8 * 10 and own[agent].rew.any()
        np.testing.assert_allclose(own[agent].rew, own[agent].info.profit * env.reward_scale)


@pytest.mark.parametrize("separate", [False, True])
def test_the_buffer_holds_what_batch_env_plays(separate):
    env = make(separate=separate)
    data = collected(dqn(env.game), env, 6)[:]
    seen, after = (data.obs.obs, data.obs_next.obs) if separate else (data.obs, data.obs_next)
    rewards = data.rew[np.arange(72), np.arange(72) // 6 % 6] if separate else data.rew
    batch = gridbid.batch_env(copies=2, autoreset_mode="Disabled", **OPTIONS)
    observations, _ = batch.reset(seed=0)
    for day in range(6):
        np.testing.assert_array_equal(seen[day::6], observations.reshape(12, -1))
        observations, _, _, truncated, info = batch.step(data.act[day::6].reshape(2, 6))
        np.testing.assert_array_equal(after[day::6], observations.reshape(12, -1))
        np.testing.assert_allclose(rewards[day::6], info["profit"].ravel() * batch.reward_scale)
        assert data.truncated[day::6].tolist() == [day == 3] * 12
        if truncated.any():
            observations, _ = batch.reset()
    assert not data.terminated.any()


@pytest.mark.parametrize("separate", [False, True])
def test_the_trainer_runs_with_a_test_collector(separate):
    env, test = make(separate=separate), make(1, separate=separate)
    algorithm = dqn(env.game)
    if separate:
        algorithm = MultiAgentOffPolicyAlgorithm(
            algorithms=[dqn(env.game) for _ in range(6)], env=env
        )
    result = algorithm.run_training(
        OffPolicyTrainerParams(
            training_collector=Collector(algorithm, env, VectorReplayBuffer(240, 12), True),
            test_collector=Collector(algorithm, test),
            test_step_num_episodes=12,
            max_epochs=1,
            epoch_num_steps=120,
            collection_step_num_env_steps=60,
            update_step_num_gradient_steps_per_sample=0.05,
        )
    )
    assert (result.train_step, result.test_episode) == (120, 24)


@pytest.mark.parametrize("name", list(GAMES))
def test_every_game_is_collected_through_a_wrapper(name):
    env = make_tianshou_env(name, 2, **OPTIONS)
    data = collected(dqn(env.game), VectorEnvNormObs(env), 5)[:]
    np.testing.assert_allclose(data.rew, data.info.profit * env.reward_scale)
    assert data.truncated.sum() == len(env)


def test_attributes_and_frames_go_by_slot():
    env = make(agents=["GenCo4", "GenCo5"], render_mode="ansi")
    env.reset()
    assert env.get_env_attr("agent") == ["gen_3", "gen_4"] * 2
    env.set_env_attr("reward_scale", 1.0)
    _, rewards, _, _, infos = env.step(np.zeros(4, int))
    assert rewards.tolist() == [info["profit"] for info in infos]
    assert env.render()[2] == env.batch.render(1)


def test_bad_input_is_named():
    env = make()
    with pytest.raises(gridbid.InputError, match="a multiple of 12 episodes"):
        Collector(dqn(env.game), env).collect(n_episode=13, reset_before_collect=True)
    with pytest.raises(gridbid.InputError, match="reset together"):
        env.reset([0, 1])
    with pytest.raises(gridbid.InputError, match=r"shape \(2, 6\), not \(12,\)"):
        env.step(np.zeros((2, 6)))


def test_the_example_learns(capsys):
    before, after = example_profits("tianshou_ppo", capsys)
    assert after > 1.1 * before
