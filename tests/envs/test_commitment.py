"""Commitment and reserve in the games, their records and their reports."""

import copy
from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pettingzoo.test import parallel_api_test

import gridbid
from gridbid.lab import metrics
from gridbid.lab.benchmark import run_benchmark
from gridbid.lab.config import load_config
from gridbid.lab.record import evaluate
from gridbid.lab.report import figures
from gridbid.lab.runs import run
from helpers import one_node

PLANT = {
    "name": "Plant",
    "capacity_mw": 100,
    "min_mw": 40,
    "cost_a": 20,
    "start_cost": 300,
    "cost_c": 50,
}
BACKSTOP = {
    "name": "Dear",
    "capacity_mw": 500,
    "cost_a": 100,
    "committable": False,
    "strategic": False,
}
GAMES = [
    (
        "DayAhead-v0",
        {"case": "thermal_town", "commitment": "rounded", "commitment_prices": "relaxed"},
    ),
    ("DayAhead-v0", {"case": "thermal_town", "commitment": "blocks", "discrete": 3}),
    ("DayAhead-v0", {"case": "reserve_towns", "reserve_bids": True, "storage": "bidder"}),
    (
        "DayAhead-v0",
        {
            "case": "reserve_towns",
            "reserve_bids": True,
            "commitment": "rounded",
            "per_period": True,
        },
    ),
    ("Spot-v0", {"case": "reserve_towns", "reserve_bids": True, "commitment": "self"}),
    (
        "Spot-v0",
        {
            "case": "thermal_town",
            "commitment": "self",
            "discrete": 3,
            "owners": {"F": ["Coal", "Peaker"]},
        },
    ),
    ("TransmissionRights-v1", {"case": "reserve_towns", "commitment": "rounded"}),
]


def begun(name, **options):
    env = gridbid.batch_env(name, **{"engine": "compiled"} | options)
    return env, env.reset(seed=0)[0]


@pytest.mark.parametrize(("name", "options"), GAMES)
def test_the_contract_holds_and_a_copy_goes_on_alike(name, options):
    env = gridbid.parallel_env(name, max_cycles=3, engine="compiled", **options)
    parallel_api_test(env, 3)
    env.reset(seed=1)
    actions = {agent: env.action_space(agent).sample() for agent in env.agents}
    env.step(actions)
    twin = copy.deepcopy(env)
    np.testing.assert_equal(env.step(actions), twin.step(actions))


@pytest.mark.parametrize(("name", "options"), [GAMES[0], GAMES[2], GAMES[4]])
def test_copies_of_a_batch_are_apart_and_engines_agree(name, options):
    many, _ = begun(name, copies=3, **options)
    one = gridbid.batch_env(name, **options)
    one.reset(seed=2)
    size = many.game.action_space.shape[0]
    for actions in np.random.default_rng(0).uniform(-0.6, 0.6, (3, 3, len(many.game.agents), size)):
        assert_allclose(many.step(actions)[1][2], one.step(actions[2:])[1][0], atol=1e-4)


@pytest.mark.parametrize("policy", ["markup", "cap", "roth_erev", "spo", "spo_impact"])
@pytest.mark.parametrize(("name", "options"), [GAMES[0], GAMES[4]])
def test_the_baselines_play(name, options, policy):
    env = gridbid.batch_env(name, agents=["Coal"], rivals=policy, engine="compiled", **options)
    env.reset(seed=0)
    for _ in range(2):
        assert np.isfinite(env.step(np.zeros((1, 1, *env.game.action_space.shape)))[1]).all()


def test_the_zero_action_is_clear_and_a_mark_up_of_the_start_is_paid():
    case = one_node([PLANT, BACKSTOP], [50, 50])
    env, seen = begun("DayAhead-v0", case=case, commitment="optimal", copies=2)
    seats = env.game.seats([0])
    assert seats.offers.roles == ("low", "high", "start", "no_load")
    actions = seats.submit(
        np.reshape([[20, 20, 300, 50], [20, 20, 700, 60]], (2, 1, 1, 1, 4)), seen
    )
    assert not actions[0].any()
    seen, *_, info = env.step(actions)
    found = [info[key][:, 0] for key in ("profit", "make_whole", "starts")]
    assert_allclose(found, [[0, 420], [400, 820], [1, 1]], atol=1e-3)
    assert seats.read(seen, "on").all()
    assert_allclose(env.step(actions)[-1]["make_whole"][:, 0], [100, 120], atol=1e-3)


def spot_case(**plant):
    fleet = BACKSTOP | {"cost_a": 0, "cost_b": 0.1}
    return one_node(
        [PLANT | {"min_up_hours": 3, "min_down_hours": 2} | plant, fleet],
        [60, 60, 380, 400, 60, 60, 60, 350],
    )


def test_a_unit_commits_itself_pays_for_starts_and_is_held_to_its_times():
    env, _ = begun("Spot-v0", case=spot_case(), commitment="self")
    seats, found = env.game.seats([0]), []
    for wish in [1, -1, -1, -1, 1, 1, -1]:
        seen, *_, info = env.step(np.array([[[0, 0, wish]]]))
        found.append(
            [info[k].item() for k in ("energy", "starts", "profit")]
            + [seats.read(seen, "held").item()]
        )
    energy, starts, profit, held = np.transpose(found)
    assert_allclose(
        [energy, starts, held],
        [[40, 40, 100, 0, 0, 40, 40], [1, 0, 0, 0, 0, 1, 0], [2, 1, 0, 1, 0, 2, 1]],
        atol=1e-5,
    )
    assert_allclose(
        profit[:4], [40 * (4 - 20) - 350, 40 * (4 - 20) - 50, 100 * (56 - 20) - 50, 0], atol=1e-3
    )
    assert env.game.operators[0].fallbacks == 0


def test_a_unit_that_wants_to_stop_ramps_down_first():
    case = spot_case(ramp_mw_per_hour=30, initial_mw=100, cost_a=0)
    env, _ = begun("Spot-v0", case=case, commitment="self")
    assert_allclose(
        [env.step(np.array([[[0, 0, -1]]]))[-1]["energy"].item() for _ in range(3)], [70, 40, 0]
    )


def test_the_schedule_is_nearly_as_cheap_as_the_best_commitment():
    played = evaluate("Spot-v0", days=3, case="thermal_town", commitment="self", engine="compiled")
    assert 0.97 < metrics.efficiency(played) <= 1 + 1e-9
    assert metrics.shed(played) == 0
    assert metrics.starts(played) > 0


def test_the_search_finds_the_best_of_every_way_to_run():
    options = {"commitment": "self", "engine": "compiled"}
    options["case"] = one_node(
        [
            PLANT | {"min_mw": 100, "min_up_hours": 3, "min_down_hours": 2},
            BACKSTOP | {"cost_a": 0, "cost_b": 0.1},
        ],
        [110, 110, 380, 400, 110, 110, 110, 350],
    )
    wishes = np.array(list(product([-1, 1], repeat=8)))
    env, _ = begun("Spot-v0", copies=len(wishes), **options)
    best = sum(
        env.step(np.c_[0 * wishes[:, :2], wish][:, None])[-1]["profit"] for wish in wishes.T
    ).max()
    played = evaluate("Spot-v0", {"name": "stated", "offer": [20, 20, -1]}, days=1, **options)
    assert metrics.profit(played) == 0
    assert metrics.exploitability(played).item() == pytest.approx(best)


def test_a_bid_for_reserve_sets_its_price():
    env, seen = begun(
        "DayAhead-v0", case="reserve_towns", reserve_bids=True, noise=False, coupled=False, copies=2
    )
    seats = env.game.seats(range(4))
    values = seats.truthful(seen)
    values[1, ..., -1] += 6
    seen, *_, info = env.step(seats.submit(values, seen))
    assert_allclose(np.diff(seats.read(seen, "reserve_price")[:, 3, 0, 12]), 6, atol=1e-3)
    truthful = gridbid.clear(env.game.case).reserve_revenue.sum(axis=0)
    assert_allclose(info["reserve_revenue"][0], truthful[:4], atol=1e-3)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        *(
            (name, {"commitment": True}, f"{name} cannot take commitment")
            for name in ("TwoSettlement-v0", "RealTime-v0", "BeneficiaryPays-v0")
        ),
        ("TwoSettlement-v0", {"case": "reserve_towns"}, "cannot take a reserve_requirement"),
        ("Spot-v0", {"commitment": "optimal"}, "Spot-v0 has only"),
        ("DayAhead-v0", {"reserve_bids": True}, "needs a table reserve_requirement"),
    ],
)
def test_what_does_not_go_together_is_refused(name, options, message):
    with pytest.raises(gridbid.InputError, match=message):
        gridbid.parallel_env(name, **{"case": "thermal_town"} | options)


def test_a_run_records_and_charts_them(tmp_path):
    changes = [
        "case=reserve_towns",
        "policy=truthful",
        "days=2",
        "options.commitment=rounded",
        "options.commitment_gap=0.01",
    ]
    with pytest.warns(gridbid.InputWarning, match="count only with"):
        folder = run(load_config("six_node", changes), tmp_path)
    units, results = folder.table("units"), folder.table().iloc[0]
    for name in ("make_whole", "starts", "reserve_revenue"):
        assert units[name].sum() / 2 == pytest.approx(results[name], rel=1e-5)
        assert results[name] > 0
    assert sum(title.startswith("Commitment and reserve") for title in figures(folder)) == 4


def test_the_shipped_config_compares_the_pricing_rules(tmp_path):
    small = ["benchmark.policies=[truthful]", "benchmark.seeds=1", "benchmark.scoring_days=2"]
    folder = run_benchmark(load_config("commitment", small), tmp_path, workers=1)
    table = folder.table().set_index("commitment_prices")
    assert table.make_whole["relaxed"] < table.make_whole["fixed"]
    assert {"Sweep: Consumer cost", "Sweep: Make whole"} <= set(figures(folder))


def test_a_first_guess_that_fails_does_not_spoil_a_coupled_day(monkeypatch):
    from gridbid.markets.dispatch import coupled_day

    def failing(program, segments, levels, out, warm):
        out.x[:], out.solved[:] = np.nan, False

    right = gridbid.clear("reserve_towns").cost
    monkeypatch.setattr(coupled_day, "clear_periods", failing)
    assert_allclose(gridbid.clear("reserve_towns").cost, right, atol=1e-3)
