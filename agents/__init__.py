"""Deep-RL bidders. Training needs the `rl` extra; playing a trained agent does not."""

from typing import TYPE_CHECKING, Any

from ..core.errors import require_extra
from ..envs.policy import PolicyLike
from .actor import Trained

if TYPE_CHECKING:
    from collections.abc import Sequence

    from .vec_env import MarketVecEnv

__all__ = ["Trained", "make_vec_env"]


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
