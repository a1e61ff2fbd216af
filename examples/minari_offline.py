"""Writes one generator's random bids as a Minari data set, reloads it, and learns to bid from it."""

import os
import tempfile

import gymnasium
import minari
import numpy as np
from minari.data_collector import EpisodeBuffer
from scipy.spatial import KDTree

import gridbid  # noqa: F401  (registers the environments)

SEED, COPIES, DAYS = 0, 128, 30
market = {"id": "gridbid/DayAhead-v0", "agent": "GenCo5", "engine": "compiled", "max_cycles": DAYS}
envs = gymnasium.make_vec(num_envs=COPIES, **market)


def play(actions, seed):
    """An episode in each copy, as arrays of (copies, days, ...). The observations have a day more."""
    first, _ = envs.reset(seed=seed)
    steps = [envs.step(actions[:, day])[:4] for day in range(DAYS)]
    observations, *rest = zip(*steps, strict=True)
    return [np.stack(days, axis=1) for days in ((first, *observations), *rest)]


actions = np.random.default_rng(SEED).uniform(-1, 1, (COPIES, DAYS, 2)).astype(np.float32)
observations, rewards, terminations, truncations = play(actions, SEED)
buffers = [
    EpisodeBuffer(
        seed=SEED + i,
        observations=observations[i],
        actions=actions[i],
        rewards=rewards[i],
        terminations=terminations[i],
        truncations=truncations[i],
    )
    for i in range(COPIES)
]

with tempfile.TemporaryDirectory() as os.environ["MINARI_DATASETS_PATH"]:
    single = gymnasium.make(**market)
    minari.create_dataset_from_buffers(
        "gridbid/random-v0",
        buffers,
        env=single,
        eval_env=single,
        algorithm_name="uniform random offers",
        description="GenCo5 in the six-node day-ahead market, against truthful rivals",
    )
    dataset = minari.load_dataset("gridbid/random-v0")
    episodes = list(dataset.iterate_episodes())
    seeds = [about["seed"] for about in dataset.storage.get_episode_metadata(range(COPIES))]
    again = dataset.recover_environment()

# The data set holds what was played, and its own environment plays an episode again from its seed.
assert dataset.total_steps == COPIES * DAYS
np.testing.assert_array_equal([episode.observations for episode in episodes], observations)
again.reset(seed=int(seeds[-1]))
np.testing.assert_allclose([again.step(a)[1] for a in episodes[-1].actions], episodes[-1].rewards)

# Learn offline: take the offer whose 30 nearest neighbours in the data earned most.
tried = np.concatenate([episode.actions for episode in episodes])
earned = np.concatenate([episode.rewards for episode in episodes])
best = tried[earned[KDTree(tried).query(tried, 30)[1]].mean(axis=1).argmax()]

before = earned.mean() / envs.reward_scale
after, truthful = (
    play(np.broadcast_to(offer, actions.shape), seed=1000)[1].mean() / envs.reward_scale
    for offer in (best, np.zeros(2))
)
print(f"Daily profit: {before:.0f} before, {after:.0f} after, {truthful:.0f} if truthful")
