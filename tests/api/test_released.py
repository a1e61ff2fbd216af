"""Programs written against a release keep working."""

import json
import pkgutil
import subprocess
import sys

import numpy as np
import pytest

import gridbid
from gridbid import moved
from gridbid.lab import metrics
from gridbid.lab.record import evaluate
from helpers import ROOT, SAMPLES, play, started

# The inner parts of methods that have since been replaced.
GONE = {
    "cases.matpower": {"CHANGE", "DATA", "TEXT_OR_COMMENT", "USED"},
    "cases.pypsa": {"OTHER_COLUMNS", "OTHER_COMPONENTS", "OTHER_SERIES", "USED_SERIES"},
    "lab.search": {"ROUNDS", "LAST_RADIUS"},
    "lab.statistics": {"RESAMPLES"},
    "markets.extended": {"TIE_RANGE", "LAST_MW", "ExtendedEngine", "ReserveMarket"},
    "markets.model": {"least_cost"},
    "markets.wires": {"value_of"},
}


def test_the_names_flags_and_seeded_results_of_every_release():
    check = [sys.executable, ROOT / "tests" / "released" / "check.py"]
    result = subprocess.run(check, capture_output=True, text=True, check=False)
    assert (result.returncode, result.stdout) == (0, "0 breaks\n")


def test_every_name_of_every_released_module_is_found_at_its_old_path():
    for module, names in json.loads((SAMPLES / "released_names.json").read_text()).items():
        found = pkgutil.resolve_name(f"gridbid.{module}")
        assert {n for n in names.split() if not hasattr(found, n)} == GONE.get(module, set())


def test_an_old_path_is_the_new_module_itself():
    for old, new in moved.MODULES.items():
        assert pkgutil.resolve_name(f"gridbid.{old}") is pkgutil.resolve_name(f"gridbid.{new}")
    code = "import gridbid; assert gridbid.envs.board.Field(1, 2).scale == 2"
    subprocess.run([sys.executable, "-c", code], check=True)
    with pytest.raises(ImportError):
        from gridbid.envs.board import Nothing  # noqa: F401


def old_style_game():
    """As the first release's guide wrote one: private methods, untyped parts and a dict for a day."""
    from gridbid.envs.actions import Role
    from gridbid.envs.board import Field
    from gridbid.envs.day_ahead import DayAhead
    from gridbid.envs.game import Outcome

    class SeesItsFee:
        def _fields(self):
            return super()._fields() | {"fee": Field(1, 1.0)}

    class Fees(SeesItsFee, DayAhead):
        def _steps(self):
            return [super()._steps()[0] | {"dec_fee": Role(5.0, 1.0, 9.0)}]

        def _next_day(self):
            today = super()._next_day()
            today["rebate"] = np.full((self.copies, 1), 2.0)
            return dict(today)

        def play(self, today, step, values):
            outcome = super().play({**today, "levels": today["levels"] / 2}, step, values)
            fee = values["dec_fee"][:, 0] - today["rebate"]
            return Outcome(today | {"fee": fee}, outcome.profit - fee, outcome.result)

        def _publish(self, outcome, step):
            self.board.post("fee", outcome.today["fee"][:, None])
            return super()._publish(outcome, step)

    return Fees


def test_a_game_that_overrides_the_private_methods_still_plays():
    half = gridbid.clear("six_node", demand=gridbid.load_case("six_node").total_demand[0] / 2)
    observations, _, _, _, infos = play(started(old_style_game()))
    assert infos["gen_0"]["profit"] == pytest.approx(half.daily_profit[0] - 3)
    assert observations["gen_0"][-2] == 3
    # Its name makes the fee a price that the bidder pays, so GenCo4 gains 4 by bidding the floor.
    run = evaluate(old_style_game(), days=2, engine="compiled")
    assert run.game.offers.directions.tolist() == [1, 1, -1]
    assert metrics.exploitability(run, "GenCo4").item() == pytest.approx(4)
