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
    """A stable-baselines3 `VecEnv` of `num_envs` markets, with a slot per agent per market.

    `agents` are the ones that learn: all, by default. `rivals` plays the others.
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
