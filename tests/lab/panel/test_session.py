"""The panel's market, its choices and its guard, without a browser."""

import gc
import json
import socket
import tracemalloc
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose

import gridbid
from gridbid.envs.registry import GAMES
from gridbid.lab import runs
from gridbid.lab.config import load_config
from gridbid.lab.panel import serve, views
from gridbid.lab.panel.choices import OWN, USUAL, chosen, first_keys, menus
from gridbid.lab.panel.seat import fields_of
from gridbid.lab.panel.session import Session
from gridbid.lab.panel.tabs import MOST_TABS, Tabs, reporting
from gridbid.lab.report import figures
from helpers import SAMPLES

BUILT_IN = [name for name, entry in GAMES.items() if str(entry.target).startswith("gridbid.")]


def opened(*settings, config="panel"):
    return Session(load_config(config, settings))


@pytest.mark.parametrize("game", BUILT_IN)
def test_every_game_is_played_shocked_drawn_bid_in_and_repeated(game, tmp_path):
    session = opened(f"env={game}")
    session.play_day()
    unit = session.scene["units"][session.game.slots[-1, 0]]
    if game == "Arbitrage-v0":
        with pytest.raises(gridbid.InputError, match="no demand to shock"):
            session.add_event(kind="demand", factor=0.9)
    else:
        session.add_event(kind="demand", factor=0.9, days=2)
        session.add_event(kind="outage", unit=unit, factor=0.5)
    session.bid(unit, {f.role: f.truthful + 1 for f in fields_of(session.match, unit)})
    session.play_day()
    assert session.reply.gain >= 0
    charts = [views.inspected(session, target, 3)[1] for target in views.targets(session)]
    json.dumps([views.market_charts(session, 3), charts], allow_nan=False)

    folder = session.save(tmp_path)
    again = runs.run(load_config(folder / "config.toml"), tmp_path / "again")
    assert_allclose(
        again.table("units").groupby("unit", sort=False).profit.sum(), session.total, atol=0.01
    )
    assert figures(folder)


@pytest.mark.parametrize("game", ["DayAhead-v0", "RealTime-v0", "TwoSettlement-v0", "Spot-v0"])
def test_an_event_holds_for_just_its_days(game):
    plain, shocked = (opened(f"env={game}", "case=six_node", "policy=truthful") for _ in range(2))
    for day in range(4):
        if day == 1:
            shocked.add_event(kind="demand", factor=1.1, days=2)
            shocked.add_event(kind="outage", unit="GenCo6", factor=0)
        plain.play_day(), shocked.play_day()
    ratios = shocked.recent.by_day("demand") / plain.recent.by_day("demand")
    assert_allclose(ratios.T, np.tile([1, 1.1, 1.1, 1], (24, 1)), rtol=1e-5)
    output = shocked.recent.arrays["dispatch"][..., 5].reshape(4, -1)
    assert (output.max(axis=1) > 1).tolist() == [True, False, True, True]


def test_a_bid_earns_what_clear_gives_and_its_best_reply_what_it_claims():
    session = opened("policy=truthful")
    units = session.game.case.units

    def profit(low, high):
        a, b = units.cost_a.copy(), units.cost_b.copy()
        a[4], b[4] = low, max(high - low, 0) / (2 * units.capacity_mw[4])
        return gridbid.clear("six_node", gridbid.Offers(a, b)).daily_profit[4]

    session.bid("GenCo5", {"low": 15, "high": 20})
    reply = session.reply
    assert reply.profit == pytest.approx(profit(15, 20))
    assert reply.gain > 100
    assert reply.profit + reply.gain == pytest.approx(profit(**reply.offer), rel=1e-4)


@pytest.mark.parametrize(
    ("case", "days"), [("six_node", 400), pytest.param("gb2012", 1000, marks=pytest.mark.slow)]
)
def test_memory_stops_growing(case, days):
    session, used = opened(f"case={case}"), []
    tracemalloc.start()
    for _ in range(2):
        for _ in range(days):
            session.play_day()
        gc.collect()
        used.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert used[1] - used[0] < 200 * days  # bytes, for caches that are still filling


def test_the_page_can_name_no_code_or_path():
    config = load_config("panel", [f"case={SAMPLES / 'case3.m'}", "options.offer_cap=99"])
    keys = first_keys(config)
    assert (keys["case"], menus(config)["case"][OWN]) == (OWN, "case3.m (config)")
    assert chosen(config, keys, 3).model_dump() == config.model_dump() | {"seed": 3}
    for setting in keys:
        for value in (
            str(SAMPLES / "case3.m"),
            "gridbid.baselines.simple:Cap",
            {"name": "cap"},
            None,
        ):
            with pytest.raises(gridbid.InputError, match="from its list"):
                chosen(config, keys | {setting: value}, 0)
    with pytest.warns(gridbid.InputWarning, match="without its options.offer_cap"):
        assert chosen(config, keys | {"case": USUAL}, 0).case is None


@pytest.fixture
def tabs():
    with warnings.catch_warnings():
        yield Tabs()


def test_a_failed_day_loses_none_before_it(tabs, tmp_path):
    with tabs.using("a") as tab:
        tab.opened = opened()
        tab.session.play_day()
        tab.session.match.rivals.groups[0][0].act = lambda observations: 1 / 0
        with reporting(tab):
            tab.session.play_day()
        assert tab.failed
        assert "ZeroDivisionError" in tab.said[0]
        assert len(tab.session.save(tmp_path).table("units")) == 6


def test_only_so_many_tabs_are_kept(tabs):
    for name in ["first", *range(MOST_TABS)]:
        with tabs.using(name) as tab:
            tab.opened = "a market"
    with tabs.using("first") as tab, pytest.raises(gridbid.InputError, match="Press Reset"):
        _ = tab.session


def test_a_port_in_use_is_said():
    pytest.importorskip("dash")
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(gridbid.InputError, match="--port"),
    ):
        serve(load_config("panel"), taken.getsockname()[1], browser=False)


@pytest.mark.parametrize(
    ("script", "message"),
    [
        ('events=[{day=1, kind="outage", factor=0}]', "needs a unit"),
        ('events=[{day=1, kind="outage", unit="GenCo55", factor=0}]', "Did you mean 'GenCo5'"),
        ('bids=[{day=1, unit="GenCo5", offer={low=3}}]', "a number for each of: low, high"),
    ],
)
def test_a_bad_script_is_refused(script, message):
    with pytest.raises(gridbid.InputError, match=message):
        opened(script)
