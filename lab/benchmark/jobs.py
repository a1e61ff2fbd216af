"""The jobs of a benchmark. Each is self-contained, and gives the same result wherever it runs."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ...agents.actor import Actor
from ...agents.settings import TUNED
from ...baselines.constant import BestConstant, Constant
from ...core.errors import InputError
from ...core.seeds import generators
from ...envs.learning_curve import Curve
from ...envs.match import Match
from ...envs.policy import Policy, make_policy
from .. import metrics
from ..config import Days, PolicySpec, Task, validate_task
from ..record import rounds
from ..scoring.learning import practise, train_constant, train_deep
from ..scoring.measure import play_checked, scoring_game, searched
from ..support.console import without_progress
from ..support.folder import keyed
from ..support.inputs import fingerprint, pack, unpacked
from ..support.own_code import OwnCode, plain_name

METHOD = 2  # of scoring. It is part of a job's key, so that no table mixes two methods
CROSS_PLAY_PRACTICE = 0.05  # of the training days
# stable-baselines3 seeds global generators, so two jobs must not share a process at one time.
ONE_AT_A_TIME = threading.Lock()


class Result(NamedTuple):
    """What a job comes to.

    Attributes:
        rows: One row of measures, or in cross-play a row for each pair of policies.
        curve: Its learning curve, which is empty if nothing was trained.
        actor: The deep-RL agent that it trained, if any.
    """

    rows: list[dict[str, Any]]
    curve: Curve
    actor: Actor | None


def label(spec: PolicySpec) -> str:
    """A policy's name in tables: its `label`, or else its name and any arguments."""
    if isinstance(spec, str):
        return plain_name(spec)
    arguments = ", ".join(f"{key}={value}" for key, value in spec.items() if key != "name")
    own = plain_name(f"{spec.get('name')}({arguments})".removesuffix("()"))
    return str(spec.get("label") or own)


def _unlabelled(spec: PolicySpec) -> dict[str, Any]:
    return (
        {"name": spec} if isinstance(spec, str) else {k: v for k, v in spec.items() if k != "label"}
    )


def is_deep(spec: PolicySpec) -> bool:
    """Whether it is an algorithm to train, as against an agent that has been trained."""
    return _unlabelled(spec).get("name") in TUNED and "path" not in _unlabelled(spec)


def for_policy(task: Task, spec: PolicySpec) -> Task:
    """The task with only the settings that this policy uses, so that others can change freely."""
    data, arguments = (
        task.model_dump(exclude={"extra_policies", "cross_play", "search_days"}),
        _unlabelled(spec),
    )
    name, train = arguments.pop("name", ""), data["train"]
    data["train"] = {key: train[key] for key in ("days", "engine", "most_steps")}
    if is_deep(spec):
        data["train"] = {k: v for k, v in train.items() if k not in TUNED}
        # Settings of training may stand beside the algorithm's own, as in {name="ppo", myopic=true}.
        data["train"] |= {k: arguments.pop(k) for k in ("myopic", "shared") if k in arguments}
        own = task.train.model_copy(update={"algorithm": name, name: {}})
        tuned = own.arguments(task.game(1, "training", engine=task.train.engine))
        data["train"] |= {"algorithm": name, name: tuned | train[name] | arguments}
        data["options"] = {"discrete": True} | data["options"] if name == "dqn" else data["options"]
    return validate_task(data)


@dataclass(frozen=True)
class Job:
    """`settings` is plain data. `files` and `code` hold what it names, for a worker anywhere."""

    settings: dict[str, Any]
    actors: Mapping[str, Actor] = field(default_factory=dict)  # for cross-play, by label
    files: dict[str, Any] = field(init=False)
    code: OwnCode = field(init=False)
    key: str = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "files", pack(self.settings))
        object.__setattr__(self, "code", OwnCode(self.settings))
        object.__setattr__(self, "key", fingerprint(keyed(self.settings) | {"method": METHOD}))


def check(task: Task, spec: PolicySpec) -> str:
    """Finds bad input before any job starts. Returns the agents under study, in words."""
    task = for_policy(task, spec)
    game = task.game(1, "training", engine=task.train.engine)
    try:
        task.lineup(game, "truthful" if is_deep(spec) else _unlabelled(spec)).reset()
    except InputError as error:
        raise InputError(f"Task {task.name!r}, policy {label(spec)!r}: {error}") from None
    return task.under_study(game)


def run_job(job: Job) -> Result:
    """Scores one policy or plays one cross-play, as `job` says, from its own copy of the files."""
    with ONE_AT_A_TIME, without_progress(), unpacked(job.settings, job.files) as settings:
        task = validate_task(settings.pop("task"))
        settings.pop("trained", None)  # the actors' jobs, there only to make this job's key
        return (
            score(task, **settings)
            if "policy" in settings
            else cross_play(task, job.actors, **settings)
        )


def score(
    task: Task, policy: PolicySpec, seed: int, days: Days, search_days: int | None, candidates: int
) -> Result:
    """Trains, then scores with other seeds and days, and checks those against Clarabel."""
    player: Policy
    actor, curve = None, Curve()
    if is_deep(policy):
        player, curve = train_deep(task, seed)
        actor = player
    elif isinstance(player := make_policy(_unlabelled(policy)), BestConstant):
        player, curve = train_constant(task, player, seed)
    elif hasattr(player, "learn"):
        curve = practise(task, player, seed)
    game, days = scoring_game(task, days, engine=task.train.engine)
    match = task.lineup(game, player)
    match.reset(generators(seed, 1), keep=[player] if hasattr(player, "learn") else [])
    run, gaps = play_checked(match, days)
    row = metrics.summary(run, task.agents)
    row = {"profit": row["profit"]} | searched(task, run, seed, search_days, candidates) | row
    row["shortage_share"] = metrics.shortage_share(run, task.agents)
    return Result([row | gaps], curve, actor)


def cross_play(
    task: Task,
    actors: Mapping[str, Actor],
    policies: list[PolicySpec],
    seed: int,
    days: Days,
) -> Result:
    """The profit of the largest agent under each policy, when each policy plays the others.

    Deep agents and `best_constant` play as trained. Other learners start afresh, and practise in
    each pairing.
    """
    training = task.game(1, "training", engine=task.train.engine)
    game, days = scoring_game(task, days, engine=task.train.engine)
    seat = max(game.select(task.agents), key=lambda agent: game.capacity[game.index(agent)].sum())
    makers, rows = {label(spec): _maker(task, spec, actors, seed) for spec in policies}, []
    for own, rival in product(makers, repeat=2):
        # Two objects, even for one policy, so that neither learns from the other's results.
        pair = [makers[own](), makers[rival]()]
        seating = task.seating(game, pair[1]) | {seat: pair[0]}
        if learners := [policy for policy in pair if hasattr(policy, "learn")]:
            match = Match(training, [], seating)
            match.reset(np.random.default_rng(seed).spawn(1))
            for _ in rounds(
                match, int(CROSS_PLAY_PRACTICE * task.train.days_in(game)) * game.rounds_per_day
            ):
                pass
        match = Match(game, [], seating)
        match.reset(generators(seed, 1), keep=learners)
        profits = game.by_agent(np.concatenate([*rounds(match, days * game.rounds_per_day)]))
        rows.append(
            {"policy": own, "rival": rival, "profit": profits[:, game.index(seat)].sum() / days}
        )
    return Result(rows, [], None)


def _maker(
    task: Task, spec: PolicySpec, actors: Mapping[str, Actor], seed: int
) -> Callable[[], Policy]:
    if actor := actors.get(label(spec)):
        return partial(Actor, actor.networks, actor.about)
    if isinstance(learner := make_policy(_unlabelled(spec)), BestConstant):
        return partial(Constant, train_constant(task, learner, seed)[0].actions)
    return partial(make_policy, _unlabelled(spec))
