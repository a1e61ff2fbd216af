"""What some agents could gain over what they played: alone, or all together."""

import hashlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...core.arrays import Array
from ...core.errors import InputError, whole
from ...envs.game import Game
from ...envs.policy import PolicyLike
from ..support.console import progress
from .episodes import best_over, earned_over
from .search import PlayedDay, best_fixed_reply, best_replies, constant_actions, played_profits

CONSTANT_BASELINES = ("truthful", "markup", "cap")
NEGLIGIBLE = 1e-5  # of profit: the rule for ties alone gives gains of this size
SHORT_ACTION = 5  # numbers
Plays = Sequence[PlayedDay]


class Findings(NamedTuple):
    """What a search found, in money a day over the days that it covered.

    Attributes:
        exploitability: By agent, the gain from its best reply.
        profit: What the agents earned on those days.
        truthful_profit: What they would have earned with truthful offers.
        truthful_exploitability: Their summed gains from best replies to that truthful play.
    """

    exploitability: pd.Series
    profit: float
    truthful_profit: float
    truthful_exploitability: float

    @property
    def score(self) -> float:
        """0 for truthful play and 1 at an equilibrium. NaN if truthful play cannot be improved."""
        if self.truthful_exploitability <= NEGLIGIBLE * max(abs(self.truthful_profit), 100):
            return np.nan
        return float(1 - self.exploitability.sum() / self.truthful_exploitability)

    @property
    def regret(self) -> float:
        """Exploitability as a share of what best replies earn."""
        gain = float(self.exploitability.sum())
        return gain / max(gain + abs(self.profit), 1e-9)


def sample(game: Game, plays: list[PlayedDay], days: int | None) -> list[PlayedDay]:
    """So many `days` of the `plays`, evenly spaced. If the `game` has memory, the last in a row."""
    total = len(plays)
    count = total if days is None else min(whole("days", days) * game.rounds_per_day, total)
    if game.has_memory:
        return plays[-count:]
    return [plays[total * (i + 1) // count - 1] for i in range(count)]


def require_unmixed_memory(game: Game, mixed: bool) -> None:
    """Raises `InputError` if a `game` with memory is to be scored as `mixed`."""
    if mixed and game.has_memory:
        raise InputError("A game with memory cannot be scored as mixed: no one action is a reply.")


class Gains:
    """Searches a game's played days for what some agents could gain.

    Args:
        game: The game.
        agents: One name, several, "largest", or None for all.
        candidates: As in `best_replies`.
        constants: Policies with fixed actions to start from, besides `CONSTANT_BASELINES`.
        mixed: Whether a reply is one action for all the days.
        shared: Where it keeps the searches that do not depend on what these agents played. Others
            with the same arguments may share it.
    """

    def __init__(
        self,
        game: Game,
        agents: Sequence[str] | str | None,
        candidates: int,
        constants: Sequence[PolicyLike] = (),
        mixed: bool = False,
        shared: dict[Any, Any] | None = None,
    ) -> None:
        require_unmixed_memory(game, mixed)
        self.game = game = game.quickest()
        self.chosen = game.positions(agents)
        self.alone = [[i] for i in self.chosen]
        self.candidates, self.mixed = whole("candidates", candidates), mixed
        self.starts = [constant_actions(game, one) for one in (*CONSTANT_BASELINES, *constants)]
        self.shared, self._own = {} if shared is None else shared, dict[Any, Array]()

    def exploitability(self, plays: Plays) -> pd.Series:
        """By agent, the money a day that its best reply gains over the `plays`."""
        return self._daily(self._best(plays, self.alone) - self._earned(plays), plays)

    def findings(self, plays: Plays) -> Findings:
        """The gains from best replies, both to the `plays` and to truthful play on the same days."""
        plain, game = self._truthful(plays), self.game
        earned, plain_earned = self._earned(plays), self._earned(plain)
        if len(self.chosen) > 1:
            best = plain_best = self._from_truthful(plain, self.alone)
            if any(play.actions[self.chosen].any() for play in plays):
                best = self._best(plays, self.alone)
        else:
            # One agent's best reply does not depend on what it played itself. That is only a start
            # for the search, which a short action does not need.
            if plays[0].actions.shape[1] <= SHORT_ACTION:
                best = self._from_truthful(plain, self.alone)
            else:
                best = _once(self._own, self._digest(plain), lambda: self._best(plays, self.alone))
            best = plain_best = np.maximum(best, earned)
        return Findings(
            exploitability=self._daily(best - earned, plays),
            profit=float(earned.sum() / len(plays) * game.rounds_per_day),
            truthful_profit=float(plain_earned.sum() / len(plays) * game.rounds_per_day),
            truthful_exploitability=float(self._daily(plain_best - plain_earned, plays).sum()),
        )

    def collusion(self, plays: Plays) -> float:
        """0 if the `plays` earned the truthful joint profit, and 1 if the highest that is found."""
        plain = self._truthful(plays)
        actual, truthful = (self._earned(one).sum(axis=1) for one in (plays, plain))
        most = np.maximum(self._from_truthful(plain, [self.chosen])[:, 0], actual)
        room = float((most - truthful).sum())
        return float((actual - truthful).sum()) / room if room > 1e-6 else np.nan

    def _truthful(self, plays: Plays) -> list[PlayedDay]:
        """The same days, with the chosen agents truthful and the others as they played."""
        others = ~np.isin(np.arange(len(plays[0].actions)), self.chosen)[:, None]
        return [play._replace(actions=play.actions * others) for play in plays]

    def _earned(self, plays: Plays) -> Array:
        """(spans, chosen agents), where a span is what one reply covers: a day, an episode or all."""
        if self.game.has_memory:
            return earned_over(self.game, plays)[:, self.chosen]
        profit = played_profits(self.game, plays)[:, self.chosen]
        return profit.sum(axis=0, keepdims=True) if self.mixed else profit

    def _best(self, plays: Plays, groups: Sequence[Sequence[int]]) -> Array:
        """(spans, groups)."""
        game, effort = self.game, (self.candidates, self.starts)
        if self.mixed:
            return np.array([[best_fixed_reply(game, plays, group, *effort) for group in groups]])
        with progress("Searching for best replies, %", 100) as advance:
            if game.has_memory:
                return best_over(game, plays, groups, *effort, lambda x: advance(100 * x))
            return best_replies(game, plays, groups, *effort, lambda x: advance(100 * x)).profit

    def _from_truthful(self, plain: Plays, groups: Sequence[Sequence[int]]) -> Array:
        key = self._digest(plain), str(groups)
        return _once(self.shared, key, lambda: self._best(plain, groups))

    def _digest(self, plays: Plays) -> str:
        digest = hashlib.sha256()
        for i, (today, actions) in enumerate(plays):
            # With memory, only the state in which an episode begins is read.
            if i == 0 or not self.game.has_memory or today["elapsed"][0] == 0:
                digest.update(b"".join(np.asarray(today[name]).tobytes() for name in sorted(today)))
            digest.update((actions + 0.0).tobytes())
        return digest.hexdigest()

    def _daily(self, gains: Array, plays: Plays) -> pd.Series:
        daily = np.maximum(gains, 0).sum(axis=0) / len(plays) * self.game.rounds_per_day
        return pd.Series(daily, [self.game.agents[i] for i in self.chosen])


def _once(kept: dict[Any, Any], key: Any, find: Callable[[], Array]) -> Array:
    if key not in kept:
        kept[key] = find()
    return kept[key]
