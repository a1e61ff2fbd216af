"""The jobs of a benchmark. Each is self-contained, and gives the same result wherever it runs."""

import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache, partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ...agents.actor import Actor
from ...agents.settings import TUNED, with_arguments
from ...baselines.constant import BestConstant, Constant
from ...baselines.roth_erev import RothErev
from ...core.errors import InputError, one_of
from ...core.seeds import generators
from ...envs.learning_curve import Curve, Watch
from ...envs.match import Match
from ...envs.policy import Policy, make_policy
from ...envs.registry import POLICIES
from .. import metrics
from ..config import Days, PolicySpec, Task, validate_task
from ..record import rounds
from ..scoring.gains import require_unmixed_memory
from ..scoring.learning import practise, train_constant, train_deep
from ..scoring.measure import Scorer, play_checked, scoring_game, started
from ..support.console import without_progress
from ..support.folder import keyed
from ..support.inputs import fingerprint, pack, unpacked
from ..support.own_code import OwnCode, plain_name
from . import trials

METHOD = 2  # of scoring. It is part of a job's key, so that no table mixes two methods
TRUE_EQUILIBRIUM = "true_equilibrium"
NOT_FOR_A_JOB = {
    "extra_policies",
    "cross_play",
    "arguments",
    "search_days",
    "scoring_days",
    "candidates",
}
CROSS_PLAY_PRACTICE = 0.05  # of the training days
# stable-baselines3 seeds global generators, so two jobs must not share a process at one time.
ONE_AT_A_TIME = threading.Lock()


class Result(NamedTuple):
    """What a job comes to.

    Attributes:
        rows: One row of measures, or in cross-play a row for each pair of policies.
        curve: Its learning curve, which is empty if nothing was trained.
        actor: The deep-RL agent that it trained, if any.
        tables: By name, its rows of any further tables.
    """

    rows: list[dict[str, Any]]
    curve: Curve
    actor: Actor | None
    tables: Mapping[str, trials.Rows] = {}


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


def entrants(policies: Sequence[PolicySpec], task: Task) -> list[PolicySpec]:
    """A benchmark's `policies` with those that `task` adds, each with the task's `arguments` for it."""
    specs = [*policies, *task.extra_policies]
    if task.equilibrium:
        specs.append(_unlabelled(task.equilibrium.policy) | {"label": TRUE_EQUILIBRIUM})
    names = [_unlabelled(spec).get("name", "") for spec in specs]
    for name in task.arguments:
        one_of(f"policy in the arguments of task {task.name!r}", name, [*POLICIES, *names])
    if len(set(map(label, specs))) < len(specs):
        raise InputError(f"Task {task.name!r} has two policies with one name. Give one a `label`.")
    return [
        task.arguments[name] | _unlabelled(spec) | {"label": label(spec)}
        if task.arguments.get(name)
        else spec
        for spec, name in zip(specs, names, strict=True)
    ]


def is_deep(spec: PolicySpec) -> bool:
    """Whether it is an algorithm to train, as against an agent that has been trained."""
    return _unlabelled(spec).get("name") in TUNED and "path" not in _unlabelled(spec)


def for_policy(task: Task, spec: PolicySpec) -> Task:
    """The task with only the settings that this policy uses, so that others can change freely."""
    data, arguments = task.model_dump(exclude=NOT_FOR_A_JOB), _unlabelled(spec)
    name, train = arguments.pop("name", ""), data["train"]
    data["train"] = {key: train[key] for key in ("days", "engine", "most_steps")}
    if is_deep(spec):
        data["train"] = {k: v for k, v in train.items() if k not in TUNED}
        own = task.train.model_copy(update={"algorithm": name, name: {}})
        tuned = own.arguments(task.game(1, "training", engine=task.train.engine))
        data["train"] = with_arguments(data["train"] | {name: tuned | train[name]}, name, arguments)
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
    task_key: str = ""  # the same for all the policies and seeds whose scores can be compared

    def __post_init__(self) -> None:
        object.__setattr__(self, "files", pack(self.settings))
        object.__setattr__(self, "code", OwnCode(self.settings))
        object.__setattr__(self, "key", fingerprint(keyed(self.settings) | {"method": METHOD}))


def check_task(task: Task, panel: Sequence[PolicySpec]) -> bool:
    """Finds bad input in `task` before any job starts. Returns whether it is to meet the `panel`."""
    game = task.game(1, "training", engine=task.train.engine)
    count = len(game.select(task.agents))
    try:
        require_unmixed_memory(game, task.mixed)
        if task.price_cut:
            trials.require_a_cut(task, game)
        if task.equilibrium and np.size(task.equilibrium.profit) not in (1, count):
            raise InputError(f"equilibrium.profit needs one number, or {count}.")
        if len(set(map(label, panel))) < len(panel):
            raise InputError("The panel has two rivals with one name. Give one a `label`.")
        for rival in panel if count > 1 else ():
            task.lineup(game, _unlabelled(rival)).reset()
    except InputError as error:
        raise InputError(f"Task {task.name!r}: {error}") from None
    return count > 1 and bool(panel)


def check(task: Task, spec: PolicySpec) -> str:
    """Finds bad input in a policy before any job starts. Returns the agents under study, in words."""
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
        if "policy" not in settings:
            return cross_play(task, job.actors, **settings)
        shared = _shared_by(job.task_key, settings["seed"]) if job.task_key else None
        return score(task, **settings, shared=shared)


@lru_cache(maxsize=2)
def _shared_by(task_key: str, seed: int) -> dict[Any, Any]:
    """The searches that all policies on one task and seed have in common, once this process did them."""
    return {}


def trained(task: Task, spec: PolicySpec, seed: int, watch: Watch) -> tuple[Policy, Curve]:
    """The policy of `spec` after its training days on `task`, and its learning curve."""
    if is_deep(spec):
        return train_deep(task, seed, watch=watch)
    if isinstance(player := make_policy(_unlabelled(spec)), BestConstant):
        return train_constant(task, player, seed, watch)
    if not hasattr(player, "learn"):
        return player, []
    copies = player.copies if isinstance(player, RothErev) else 1
    return player, practise(task, player, seed, copies=copies, watch=watch)


def score(
    task: Task,
    policy: PolicySpec,
    seed: int,
    days: Days,
    search_days: int | None,
    candidates: int,
    checked_days: int | None = None,
    milestones: Sequence[float] = (),
    panel: Sequence[PolicySpec] = (),
    shared: dict[Any, Any] | None = None,
) -> Result:
    """Trains, then scores with other seeds and days, and checks those against Clarabel."""
    game, days = scoring_game(task, days, engine=task.train.engine)
    on_the_way = trials.Milestones([share * task.train.days_in(game) for share in milestones])
    player, curve = trained(task, policy, seed, on_the_way)
    # These trials come first, as a learner goes on learning from its scoring days.
    tables, more = {}, dict[str, float]()
    if panel:
        rivals = {label(rival): _unlabelled(rival) for rival in panel}
        more |= trials.against_panel(task, game, player, rivals, seed, days)
    if task.price_cut:
        tables["price_cut"] = trials.after_a_cut(task, game, player, seed)
        more |= trials.cut_measures(tables["price_cut"])
    match = started(task.lineup(game, player), player, seed)
    run, gaps = play_checked(match, days, checked_days=checked_days)
    scorer = Scorer(task, game, seed, search_days, candidates, shared)
    row = metrics.summary(run, task.agents)
    row = {"profit": row["profit"]} | scorer.measures(run.plays) | row
    row["shortage_share"] = metrics.shortage_share(run, task.agents)
    if task.equilibrium:
        tables["equilibria"] = trials.beside_equilibrium(task, run, row["price"])
    if task.mixed:
        tables["bids"] = trials.bid_quantiles(task, run)
    if milestones and curve:
        last = {"days": round(on_the_way.days), "score": row["score"]}
        tables["experience"] = [*on_the_way.scores(task, scorer, seed, days), last]
    actor = player if is_deep(policy) and isinstance(player, Actor) else None
    return Result([row | more | gaps], curve, actor, tables)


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
    seat = game.agents[trials.largest(task, game)]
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
        return partial(Actor, actor.networks, actor.about, actor.spreads)
    if isinstance(learner := make_policy(_unlabelled(spec)), BestConstant):
        return partial(Constant, train_constant(task, learner, seed)[0].actions)
    return partial(make_policy, _unlabelled(spec))
