import datetime as dt

import numpy as np
import pytest

import gridbid
from gridbid.core.seeds import generators
from gridbid.lab.benchmark import jobs
from gridbid.lab.config import Task, load_config
from gridbid.lab.scoring.cautions import before_playing
from helpers import started, write_files


def calendars(*overrides, config="gb2012"):
    loaded = load_config(config, ["options.engine=compiled", *overrides])
    return [
        [set(task.game(1, side).scenario.calendar) for side in ("training", "scoring")]
        for task in (loaded, *loaded.tasks())
    ]


@pytest.mark.parametrize(
    "option", ["start_day=10", "start_day=22", "weeks=all", "weeks=training", "first_day=100"]
)
@pytest.mark.parametrize("config", ["gb2012", "shetland"])
def test_no_option_mixes_scoring_days_with_training_days(option, config):
    for training, scoring in calendars(f"options.{option}", config=config):
        assert len(training) > 2 * len(scoring) > 0
        assert not training & scoring


@pytest.mark.parametrize("split", ["2012-10-01", "274"])
@pytest.mark.parametrize("more", ["options.noise=true", "options.start_day=300"])
def test_a_split_by_date(split, more):
    for training, scoring in calendars(f"benchmark.scoring_from={split}", more):
        assert (training, scoring) == (set(range(274)), set(range(274, 366)))


def test_a_split_must_leave_days_on_both_sides():
    with pytest.raises(ValueError, match="no days for training"):
        calendars("benchmark.scoring_from=2012-03-01", "options.first_day=2012-03-01")
    with pytest.raises(ValueError, match="has no 2013-01-01"):
        calendars("benchmark.scoring_from=2013-01-01")


@pytest.mark.parametrize("name", ["DayAhead-v0", "RealTime-v0"])
def test_an_environment_keeps_to_its_first_and_last_day(name):
    span = {"first_day": "2012-02-01", "last_day": dt.date(2012, 2, 3)}
    game, seen = started(name, case="gb2012", engine="compiled", **span).game, set()
    for _ in range(7):
        seen.add(game.today["day"].item())
        game.step(np.zeros((1, len(game.agents), *game.action_space.shape)))
    assert seen == {31, 32, 33}


def test_curtailment_keeps_to_its_first_and_last_day():
    weather = started("Curtailment-v0", first_day=180, last_day=180).game.weather
    weather.start(generators(0, 400))
    drawn = np.array([weather.next_hour()["demand"].mean() for _ in range(72)])
    assert drawn == pytest.approx(np.tile(weather.case.demand[180 * 24 : 181 * 24], 3), rel=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"first_day": 9, "last_day": 3}, "after last_day"),
        ({"first_day": 9, "start_day": 3}, "not between"),
    ],
)
def test_days_out_of_order_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        gridbid.parallel_env(case="gb2012", **options)


def test_a_short_calendar_is_warned_of_until_it_is_split(tmp_path):
    write_files(
        tmp_path,
        generators="name,node,capacity_mw,cost_a,cost_b\nA,N,100,10,0.1\n",
        loads="name,node\nTown,N\n",
        demand="date,period,total\n" + "".join(f"2020-01-0{d},1,{d}0\n" for d in range(1, 8)),
    )
    (warning,) = before_playing(Task(case=str(tmp_path)), 2, 0)
    assert "Scoring repeats the 7 training days" in warning
    assert before_playing(Task(case=str(tmp_path), scoring_from="2020-01-06"), 2, 0) == []


def test_cross_play_practises_on_training_days(monkeypatch):
    played, rounds = [], jobs.rounds

    def watched(match, count):
        played.append((match.game.options.weeks, count))
        return rounds(match, count)

    monkeypatch.setattr(jobs, "rounds", watched)
    jobs.cross_play(Task(train={"days": 100}), {}, ["roth_erev"], seed=0, days=2)
    assert played == [("training", 5), ("scoring", 2)]
