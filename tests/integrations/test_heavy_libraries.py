"""Run with `make test-integrations`. Ray is imported, but never started."""

import pytest
import ray
from ray.rllib.env.wrappers.pettingzoo_env import ParallelPettingZooEnv, PettingZooEnv
from ray.rllib.utils.pre_checks.env import check_multiagent_environments

import gridbid
from gridbid.envs.registry import GAMES


@pytest.mark.parametrize("name", list(GAMES))
def test_rllibs_wrappers_and_pre_check(name):
    parallel = ParallelPettingZooEnv(gridbid.parallel_env(name, max_cycles=2))
    check_multiagent_environments(parallel)
    check_multiagent_environments(PettingZooEnv(gridbid.aec_env(name)))
    parallel.reset(seed=0)
    ends = [parallel.step(parallel.action_space.sample())[3]["__all__"] for _ in range(2)]
    assert ends == [False, True]
    assert not ray.is_initialized()
