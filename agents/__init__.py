"""Deep-RL bidders, and the batched market in each library's own interface.

Training needs the `rl` extra, or that of the library. Playing a trained agent does not.
"""

from typing import TYPE_CHECKING, Any

from ..core.errors import require_extra
from ..envs.policy import PolicyLike
from .actor import Trained

if TYPE_CHECKING:
    from collections.abc import Sequence

    from ..envs.adapters.batch import BatchMarket
    from .agilerl import AgileRLMarket
    from .benchmarl import MarketTask
    from .skrl import SkrlMarket
    from .tianshou import TianshouMarket
    from .torchrl import TorchRLMarket
    from .vec_env import MarketVecEnv

__all__ = [
    "Trained",
    "benchmarl_task",
    "make_agilerl_env",
    "make_skrl_env",
    "make_tianshou_env",
    "make_torchrl_env",
    "make_vec_env",
]


def make_vec_env(
    name: str = "DayAhead-v0",
    num_envs: int = 1,
    agents: "Sequence[str] | str | None" = None,
    rivals: PolicyLike = "truthful",
    seed: int | None = None,
    render_mode: str | None = None,
    **options: Any,
) -> "MarketVecEnv":
    """A stable-baselines3 `VecEnv`, with a slot for each learner in each copy of the market.

    One model that trains in it is a policy that all the learners share. It needs the `rl` extra.

    Args:
        name: A registered game. `help(gridbid.parallel_env)` lists them.
        num_envs: How many copies of the market there are. They clear in one batch.
        agents: The learners, by their names in the game or in the case, or "largest". By
            default, all agents.
        rivals: A policy for the others, or a mapping from agents to policies.
        seed: For the first reset.
        render_mode: None, "ansi", "rgb_array" or "human".
        **options: The game's options. `engine="compiled"` is the quick one for training.

    Returns:
        A `VecEnv` in which slot `copy * len(agents) + i` is `agents[i]` in that copy.

    Example:
        >>> from gridbid.agents import make_vec_env
        >>> venv = make_vec_env("DayAhead-v0", num_envs=3, agents=["GenCo4", "GenCo5"], seed=0)
        >>> venv.agents, venv.num_envs, len(venv.reset())
        (['gen_3', 'gen_4'], 6, 6)
    """
    require_extra("rl", "stable_baselines3")
    from ..envs.match import Match
    from ..envs.registry import make_game
    from .vec_env import MarketVecEnv

    game = make_game(name, num_envs, **options)
    venv = MarketVecEnv(Match(game, game.select(agents), rivals), render_mode)
    if seed is not None:
        venv.seed(seed)
    return venv


def make_torchrl_env(
    name: str | type = "DayAhead-v0",
    copies: int = 1,
    *,
    seed: int | None = None,
    state: bool = True,
    device: Any = "cpu",
    **options: Any,
) -> "TorchRLMarket":
    """A TorchRL environment with `batch_size` [copies]. It needs the `torchrl` extra.

    Args:
        name: A registered game, a `Game` subclass, or "module:Class".
        copies: How many copies of the market there are. They clear in one batch.
        seed: For the first reset. Copy i plays as `parallel_env` does with `seed + i`.
        state: Whether to have the key "state", for a central critic. It costs as much as the
            observations do.
        device: Where the tensors go. The market itself clears on the CPU.
        **options: Those of `gridbid.batch_env`: `agents`, `rivals`, `render_mode` and the game's.

    Returns:
        An environment whose learners are all in the group "agents". Its `help` lists the keys.
    """
    require_extra("torchrl", "torchrl")
    from .torchrl import TorchRLMarket

    env = TorchRLMarket(_batch(name, copies, "Disabled", options), state, device)
    env._set_seed(seed)  # `set_seed` would also seed torch
    return env


def benchmarl_task(name: str | type = "DayAhead-v0", **options: Any) -> "MarketTask":
    """A task for BenchMARL's `Experiment`. It needs the `torchrl` extra.

    The experiment sets the number of copies, the seed and the device. Unless `discrete` is given,
    its algorithm and `prefer_continuous_actions` also choose the kind of action.

    Args:
        name: A registered game, a `Game` subclass, or "module:Class".
        **options: `state`, as in `make_torchrl_env`, and those of `gridbid.batch_env`.

    Returns:
        A task whose copies clear in one batch, in training and in evaluation.
    """
    require_extra("torchrl", "benchmarl")
    from .benchmarl import MarketTask

    return MarketTask(name, **options)


def make_tianshou_env(
    name: str | type = "DayAhead-v0",
    copies: int = 1,
    *,
    seed: int | None = None,
    separate: bool = False,
    **options: Any,
) -> "TianshouMarket":
    """A Tianshou vector environment, with a slot for each learner in each copy of the market.

    Use it in place of Tianshou's `PettingZooEnv`, which rewards only the last agent. It needs the
    `tianshou` extra.

    Args:
        name: A registered game, a `Game` subclass, or "module:Class".
        copies: How many copies of the market there are. They clear in one batch.
        seed: For the first reset. Copy i plays as `parallel_env` does with `seed + i`.
        separate: Whether each agent has its own algorithm, within one of Tianshou's multi-agent
            algorithms. By default, all share one ordinary algorithm.
        **options: Those of `gridbid.batch_env`: `agents`, `rivals`, `render_mode` and the game's.

    Returns:
        An environment in which slot `copy * len(agents) + i` is `agents[i]` in that copy.
    """
    require_extra("tianshou", "tianshou")
    from .tianshou import TianshouMarket

    env = TianshouMarket(_batch(name, copies, "Disabled", options), separate)
    env.seed(seed)
    return env


def make_skrl_env(
    name: str | type = "DayAhead-v0", copies: int = 1, *, seed: int | None = None, **options: Any
) -> "SkrlMarket":
    """An environment for skrl's multi-agent algorithms, in torch. It needs the `skrl` extra.

    Args:
        name: A registered game, a `Game` subclass, or "module:Class".
        copies: How many copies of the market there are. They clear in one batch.
        seed: For the first reset. By default, that of skrl's `set_seed`.
        **options: Those of `gridbid.batch_env`: `agents`, `rivals`, `render_mode` and the game's.

    Returns:
        An environment that goes straight to a trainer, with no `wrap_env`.
    """
    require_extra("skrl", "skrl", "torch")
    from .skrl import SkrlMarket

    return SkrlMarket(_batch(name, copies, "SameStep", options), seed)


def make_agilerl_env(
    name: str | type = "DayAhead-v0", copies: int = 1, *, seed: int | None = None, **options: Any
) -> "AgileRLMarket":
    """An environment for AgileRL's multi-agent algorithms. It needs the `agilerl` extra.

    Args:
        name: A registered game, a `Game` subclass, or "module:Class".
        copies: How many copies of the market there are. They clear in one batch.
        seed: For the first reset. Copy i plays as `parallel_env` does with `seed + i`.
        **options: Those of `gridbid.batch_env`: `agents`, `rivals`, `render_mode` and the game's.

    Returns:
        A `PettingZooVecEnv`, to use in place of AgileRL's own with its process for each copy.
    """
    require_extra("agilerl", "agilerl")
    from .agilerl import AgileRLMarket

    return AgileRLMarket(_batch(name, copies, "SameStep", options), seed)


def _batch(name: str | type, copies: int, mode: str, options: dict[str, Any]) -> "BatchMarket":
    from ..envs.adapters.batch import batch_env

    return batch_env(name, copies, **{"autoreset_mode": mode} | options)
