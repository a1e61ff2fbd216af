"""`gridbid run` and `gridbid train`."""

from pathlib import Path
from typing import Any

import pandas as pd

from ..agents.settings import Training, with_arguments
from ..core.errors import warn
from ..core.schema import validate
from ..core.seeds import generators
from ..envs.game import Game
from ..envs.match import Match
from ..envs.policy import PolicyLike
from ..envs.registry import options_of
from . import metrics
from .config import Config
from .record import Record, record
from .scoring.cautions import MOST_SHORTAGE_SHARE, after_playing, before_playing, clarabel_check
from .scoring.gains import require_unmixed_memory
from .scoring.learning import train_deep
from .scoring.measure import Scorer, is_slow, play_checked, scoring_game
from .script import ScriptedMatch
from .support.console import print_table, progress
from .support.folder import RunFolder, open_folder, save_table

__all__ = ["opening", "run", "train"]


def run(config: Config, out: Path | None = None) -> RunFolder:
    """Plays a config's `policy` against its rivals, and prints and saves the results.

    Args:
        config: The experiment, as from `load_config`.
        out: The folder to write. By default, one in `runs/`.

    Returns:
        That folder, with `results.csv` and the files of `Record.save`.
    """
    config = _one_market(config)
    match = opening(config)
    who = config.under_study(match.game)
    folder = open_folder(out, "run", config.model_dump(mode="json"), seeds=[config.seed])
    played = _play(match, config.days)
    played.save(folder)
    _print_profits(
        played, f"{config.days:,} {'day' if config.days == 1 else 'days'} of {config.env}"
    )
    results = pd.DataFrame([metrics.summary(played, config.agents)])
    save_table(folder / "results.csv", results)
    print_table(results, f"Per day, with the profit and mark-up of {who}")
    if (share := metrics.shortage_share(played, config.agents)) > MOST_SHORTAGE_SHARE:
        warn(f"Shortage hours give {share:.0%} of the profit of {who}.")
    return folder


def opening(config: Config) -> ScriptedMatch:
    """The match that `run` plays for a `config`, before its first day."""
    # A run follows the calendar from its start, where training draws the first day at random.
    dated = "start_day" in options_of(config.env) and "start_day" not in config.options
    start = {"start_day": config.options.get("first_day", 0)} if dated else {}
    game = _game(config, config.days, **start)
    match = ScriptedMatch(game, config.seating(game, config.policy), config.events, config.bids)
    if max([0, *(event.day for event in config.events), *match.bids]) > config.days:
        warn(f"Some events or bids come after the last of the {config.days} days.")
    match.reset(generators(config.seed, 1))
    return match


def train(config: Config, out: Path | None = None) -> RunFolder:
    """Trains or resumes, saves the agent, and scores it with other seeds and weeks.

    Args:
        config: The experiment, as from `load_config`.
        out: The folder to write, or to resume from. By default, one in `runs/`.

    Returns:
        That folder, with `agent/`, `curves.csv`, `results.csv` and the record of the scoring
        days. It can be given as a policy.
    """
    config = _one_market(config)
    config = _with_its_arguments(config)
    config.warn_of_script()
    if config.train.algorithm == "dqn":
        config = config.model_copy(update={"options": {"discrete": True} | config.options})
    scoring_days = config.scoring(config, "scoring_days")
    game, days = scoring_game(config, scoring_days, engine=config.train.engine)
    require_unmixed_memory(game, config.mixed)
    seed, scoring = config.seed, {"weeks": "scoring"}
    if scoring_days == "all":
        scoring["start_day"] = game.options.start_day
    truthful = _started(config, "truthful", days, seed, **scoring)
    who = config.under_study(truthful.game)
    for caution in before_playing(config, days, seed):
        warn(caution)
    folder = open_folder(out, "train", config.model_dump(mode="json"), seeds=[seed])
    with progress(
        f"Training {config.train.algorithm}, days", config.train.days_in(game)
    ) as advance:
        actor, curve = train_deep(config, seed, advance, folder)
    actor.save(folder / "agent")
    save_table(folder / "curves.csv", pd.DataFrame(curve, columns=["days", "profit"]))
    with progress("Playing, days", days) as advance:
        match = _started(config, actor, days, seed, **scoring)
        played, gaps = play_checked(match, days, advance, config.benchmark.checked_days)
    played.save(folder)
    results = _beside_truthful(config, played, _play(truthful, days), gaps)
    save_table(folder / "results.csv", results)
    shown = ["policy", "score", *metrics.summary(played, config.agents)]
    print_table(results[shown], f"Per day over {days} days, with the profit of {who}")
    print(clarabel_check(results, config.benchmark.checked_days))
    for caution in after_playing(results):
        warn(caution)
    return folder


def _one_market(config: Config) -> Config:
    if config.benchmark.sweep:
        warn("Only `gridbid benchmark` plays a sweep. This plays the config's own options.")
    return config.portable()


def _with_its_arguments(config: Config) -> Config:
    """The config with its `arguments` for the algorithm taken into `train`, as in a benchmark."""
    name, train = config.train.algorithm, config.train
    own, given = (
        config.arguments.get(name, {}),
        getattr(train, name) | train.model_dump(exclude_unset=True),
    )
    if overruled := [key for key in own if given.get(key, own[key]) != own[key]]:
        warn(f"arguments.{name} sets {', '.join(overruled)}, in place of the value under train.")
    merged = validate(Training, with_arguments(train.model_dump(), name, own), f"arguments.{name}")
    return config.model_copy(update={"train": merged})


def _beside_truthful(
    config: Config, played: Record, truthful: Record, gaps: dict[str, float]
) -> pd.DataFrame:
    days = config.scoring(config, "search_days")
    if days is None and is_slow(played.game):
        warn("A search is slow on this case, so there is no score. Set search_days to get one.")
        days = 0
    scorer = Scorer(config, played.game, config.seed, days, config.scoring(config, "candidates"))
    found = scorer.measures(played.plays)
    plain = {"exploitability": found["truthful_exploitability"], "score": 0 * abs(found["score"])}
    return pd.DataFrame(
        {"policy": name, **metrics.summary(one, config.agents), **more}
        | {"shortage_share": metrics.shortage_share(one, config.agents)}
        for name, one, more in [
            ("truthful", truthful, plain),
            (config.train.algorithm, played, found | gaps),
        ]
    )


def _game(config: Config, days: int, **options: Any) -> Game:
    game = config.game(1, engine=config.options.get("engine", config.engine), **options)
    if "max_cycles" not in config.options:
        game.max_cycles = days * game.rounds_per_day * len(game.steps)
    return game


def _started(config: Config, policy: PolicyLike, days: int, seed: int, **options: Any) -> Match:
    match = config.lineup(_game(config, days, **options), policy)
    match.reset(generators(seed, 1))
    return match


def _play(match: Match, days: int) -> Record:
    with progress("Playing, days", days) as advance:
        return record(match, days, advance)


def _print_profits(played: Record, title: str) -> None:
    units = played.summary_table()
    by = "technology" if len(units) > 20 and all(units.technology) else "unit"
    table = units.groupby(by, sort=False)[["profit", "MWh"]].sum()
    print_table(table.reset_index(), f"{title}, per day")
