"""What else a benchmark can ask of a trained policy, besides its score."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, warn
from ...envs.game import Game
from ...envs.policy import Policy, PolicyLike
from ...envs.spaces.seats import Seats
from ..config import Task
from ..record import Record, record, rounds
from ..scoring.learning import as_it_stands
from ..scoring.measure import Scorer, started
from ..scoring.search import PlayedDay

Rows = list[dict[str, Any]]
MOST_PANEL_DAYS = 200
QUANTILES = np.linspace(0, 1, 21)
CUT_DAY, DAYS_BEFORE, DAYS_AFTER = 15, 3, 10  # play has settled by the day of the cut


class Milestones:
    """A `Watch` that keeps a learner as it stands after each of some numbers of training `days`."""

    def __init__(self, days: Sequence[float]) -> None:
        self.waiting, self.days = sorted(days), 0.0
        self.kept: list[tuple[float, Policy]] = []

    def __call__(self, days: float, learner: Callable[[], Policy | None]) -> None:
        self.days = days
        if self.waiting and days >= self.waiting[0]:
            self.waiting = [later for later in self.waiting if later > days]
            if policy := learner():
                self.kept.append((days, policy))
            else:
                warn("A policy cannot be copied, so it is scored only at the end of its training.")

    def scores(self, task: Task, scorer: Scorer, seed: int, days: int) -> Rows:
        """The training days and the score of each that was kept, over so many scoring `days`."""
        rows, game = [], scorer.game
        for trained, policy in self.kept:
            plays: list[PlayedDay] = []
            match = started(task.lineup(game, policy), policy, seed)
            for _ in rounds(match, days * game.rounds_per_day, plays):
                pass
            rows.append({"days": round(trained), "score": scorer.measures(plays)["score"]})
        return rows


def largest(task: Task, game: Game) -> int:
    """The position in `game` of the largest agent that `task` studies."""
    return max(game.positions(task.agents), key=lambda agent: game.capacity[agent].sum())


def against_panel(
    task: Task, game: Game, policy: Policy, panel: Mapping[str, PolicyLike], seed: int, days: int
) -> dict[str, float]:
    """The largest agent's profit a day under `policy`, while each of a `panel` plays the others."""
    seat, days, found = largest(task, game), min(days, MOST_PANEL_DAYS), {}
    for name, rival in panel.items():
        own = as_it_stands(policy) or policy
        match = task.lineup(game, own)
        match.rivals.overrule(
            rival, [agent for agent in game.positions(task.agents) if agent != seat]
        )
        played = rounds(started(match, own, seed), days * game.rounds_per_day)
        found[f"against_{name}"] = game.by_agent(np.concatenate([*played]))[:, seat].sum() / days
    return {"panel_profit": float(np.mean([*found.values()]))} | found


def beside_equilibrium(task: Task, run: Record, price: float) -> Rows:
    """For each agent that `task` studies, its profit in `run` and the `price`, with the true ones."""
    assert task.equilibrium
    game, agents = run.game, run.game.positions(task.agents)
    profits = game.by_agent(run.profit).mean(axis=0)[agents] * game.rounds_per_day
    true = np.broadcast_to(task.equilibrium.profit, len(agents))
    return [
        {"agent": game.agent_names[game.agents[i]], "price": price}
        | {"true_price": task.equilibrium.price, "profit": profit, "true_profit": true_profit}
        for i, profit, true_profit in zip(agents, profits, true, strict=True)
    ]


def offers_in(run: Record) -> Array:
    """(days, agents): the first number of each agent's offer in `run`, as a price or a share."""
    game = run.game
    offers = game.seats(range(len(game.agents))).offers
    actions = np.array([play.actions for play in run.plays])
    if game.grid is not None:
        return offers.values(game.grid[actions[..., 0].astype(int)][:, :, None, None])[..., 0, 0, 0]
    return offers.values(actions.reshape(-1, *offers.truthful.shape))[..., 0, 0, 0]


def bid_quantiles(task: Task, run: Record) -> Rows:
    """The distribution of the offers in `run`, over all the agents that `task` studies."""
    bids = np.quantile(offers_in(run)[:, run.game.positions(task.agents)], QUANTILES)
    return [{"quantile": q, "bid": bid} for q, bid in zip(QUANTILES, bids, strict=True)]


def require_a_cut(task: Task, game: Game) -> None:
    """Raises `InputError` unless a price cut can be traced in the `game` of `task`."""
    if len(game.positions(task.agents)) < 2 or game.rounds_per_day * len(game.steps) > 1:
        raise InputError("price_cut needs several agents under study, and one step a day.")
    if game.max_cycles <= CUT_DAY + DAYS_AFTER:
        raise InputError(f"price_cut needs episodes of over {CUT_DAY + DAYS_AFTER} days.")


def after_a_cut(task: Task, game: Game, policy: Policy, seed: int) -> Rows:
    """The days around a forced cut, which is on day 0, beside the `usual` ones without it.

    There is a row a day for the agent that is forced, the `cutter`, and for the mean of its `rivals`.
    """
    seat, traces = largest(task, game), {}
    roles = {"cutter": [seat], "rivals": [i for i in game.positions(task.agents) if i != seat]}
    for prefix, share in [("", task.price_cut or 0.0), ("usual_", 0.0)]:
        cutting = _CutsOnce(as_it_stands(policy) or policy, game.agents[seat], share)
        match = task.lineup(game, cutting)
        run = record(started(match, cutting.policy, seed), CUT_DAY + DAYS_AFTER + 1)
        traces[f"{prefix}offer"], traces[f"{prefix}profit"] = (
            offers_in(run),
            game.by_agent(run.profit),
        )
    return [
        {"day": day, "agent": role} | {k: v[CUT_DAY + day, own].mean() for k, v in traces.items()}
        for role, own in roles.items()
        for day in range(-DAYS_BEFORE, DAYS_AFTER + 1)
    ]


def cut_measures(rows: Rows) -> dict[str, float]:
    """From the `rows` of `after_a_cut`: the rivals' next offer less their usual, and the cutter's gain."""
    (reply,) = (row for row in rows if (row["agent"], row["day"]) == ("rivals", 1))
    gains = (row["profit"] - row["usual_profit"] for row in rows if row["agent"] == "cutter")
    return {"cut_reply": reply["offer"] - reply["usual_offer"], "cut_gain": sum(gains)}


class _CutsOnce:
    """Plays as a `policy` does, but on one day an `agent` gives up a `share` of its mark-up."""

    def __init__(self, policy: Any, agent: str, share: float) -> None:
        self.policy, self.agent, self.share, self.day = policy, agent, share, 0

    def start(self, seats: Seats, rng: np.random.Generator) -> None:
        self.seats = seats
        if hasattr(self.policy, "start") and not hasattr(self.policy, "learn"):
            self.policy.start(seats, rng)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.policy, name)

    def act(self, observations: Array) -> Array:
        actions, self.day = np.array(self.policy.act(observations)), self.day + 1
        if self.day == CUT_DAY + 1 and self.share:
            seats, offers = self.seats, self.seats.offers
            chosen = actions if seats.grid is None else seats.grid[actions][:, :, None, None]
            shape = (-1, *offers.truthful.shape)
            values = offers.values(chosen.reshape(shape) if seats.grid is None else chosen)
            lower = offers.actions(values - self.share * (values - offers.truthful))
            own = seats.agents.index(self.agent)
            actions = actions.astype(float)
            actions[:, own] = seats.choose(lower, observations)[:, own]
        return actions
