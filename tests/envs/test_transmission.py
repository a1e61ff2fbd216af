"""`TransmissionRights-v0` and `BeneficiaryPays-v0`."""

import numpy as np
import pytest

from gridbid.lab.scoring.search import PlayedDay, best_deviation, payoffs
from gridbid.lab.tools.charges import charges
from helpers import make_case, play, started

# G0 faces the price 80 - q at its node, from a fringe. The line is full, and the hub's price is 90.
CASE = make_case(
    [(0, 100, 0, 0), (0, 100, 0, 0.5), (1, 200, 90, 0)], [20, 100], [(0, 1, 1, 60)], offer_cap=100
)


@pytest.mark.parametrize(("right", "output"), [(0, 40), (20, 50), (-20, 30)])
def test_a_right_changes_the_best_offer(right, output):
    # G0 earns (80 - q)·q + right·(90 - 80 + q), which is highest at q = 40 + right / 2.
    game = started("TransmissionRights-v0", case=CASE, engine="compiled").game
    actions = np.zeros((401, 3, 4))
    actions[:, 0] = game.offers.actions(np.array([right, 1.0, 0, 0]))[0, 0]
    actions[:, 0, 2] = game.offers.actions(np.linspace(20, 60, 401)[:, None, None, None])[
        :, 0, 0, 2
    ]
    best = np.linspace(20, 60, 401)[payoffs(game, game.today, actions)[:, 0].argmax()]
    assert 80 - best == pytest.approx(output, abs=0.1)


def test_rights_are_paid_for_and_then_paid_out():
    env = started("TransmissionRights-v0", case=CASE)
    asked = env.game.offers.actions(
        np.array([[[50, 30, 0, 0]], [[50, 20, 0, 100]], [[0, 0, 90, 90]]], float)
    )
    bids = {"gen_0": asked[0, 0], "gen_1": asked[1, 0]}
    first, second = play(env, bids)[4], play(env, bids)[4]
    assert [first[agent]["rights"] for agent in bids] == pytest.approx([50, 10])
    assert first["gen_0"]["profit"] == pytest.approx(-50 * 20)
    assert [second["gen_0"][k] for k in ("profit", "rights_payment")] == pytest.approx(
        [50 * 90] * 2
    )


def test_a_generator_can_lower_its_charge_by_changing_its_offer():
    case = make_case([(0, 100, 10, 0), (1, 200, 50, 0)], [20, 150], [(0, 1, 1, 200)], offer_cap=100)
    env = started("BeneficiaryPays-v0", case=case, revenue=2000, engine="compiled")
    truthful = play(env)[4]["gen_0"]
    assert (truthful["benefit"], truthful["charge"]) == pytest.approx((4000, 2000))
    _, best = best_deviation(env.game, PlayedDay(env.game.today, np.zeros((2, 2))), [0])
    shrewd = play(env, {"gen_0": best[0]})[4]["gen_0"]
    # Surplus is measured from offers, so an offer just under the price hides the benefit.
    assert shrewd["energy"] == pytest.approx(100, abs=0.1)
    assert shrewd["charge"] < 50


def test_the_environment_charges_what_the_command_does():
    options = {"asset": "Node2-Node5", "revenue": 30_000}
    infos, expected = (
        play(started("BeneficiaryPays-v0", **options))[4],
        charges("six_node", **options),
    )
    assert [info["charge"] for info in infos.values()] == pytest.approx(
        expected.parties.charge[:6].tolist()
    )
    assert infos["gen_0"]["unrecovered"] == pytest.approx(expected.unrecovered, abs=1e-6)


@pytest.mark.parametrize(
    "name", ["TwoSettlement-v0", "TransmissionRights-v0", "BeneficiaryPays-v0"]
)
def test_two_islands_plays_alike_on_both_engines(name):
    one, other = (started(name, case="two_islands", engine=e) for e in ("clarabel", "compiled"))
    for _ in range(2):
        actions = {"gen_0": np.full(one.action_space("gen_0").shape, 0.2)}
        assert play(one, actions)[1] == pytest.approx(play(other, actions)[1], abs=1e-6)


def test_speculators_price_a_right_at_its_recent_payout():
    env = started("TransmissionRights-v1", case=CASE, memory_days=2)
    offers, paid = env.game.offers, []

    def day(bid, price):
        """G0 bids for 50 MW to the hub, and offers at `price`, which its node then has."""
        action = {"gen_0": offers.actions(np.array([50, bid, price, price]))[0, 0]}
        first, second = play(env, action)[4]["gen_0"], play(env, action)[4]["gen_0"]
        paid.append((first["rights_payment"], second["rights_payment"]))

    # Truthful offers give a spread of 90, and an offer of 30 gives 60.
    for bid in (3000, 3000, 3000, 59, 61):
        day(bid, 30)
    per_mw = [(-90, 60), (-60, 60), (-60, 60), (0, 0), (-60, 60)]
    assert np.array(paid) / 50 == pytest.approx(np.array(per_mw), abs=1e-4)
    assert offers.cap[0, 0, 1] == CASE.shortage_price


@pytest.mark.parametrize("rights", [(1, 0.01), (1, 1), (-1, 1)])
def test_buying_rights_and_producing_nothing_earns_less_than_truthful_bidding(rights):
    def daily(action):
        env = started("TransmissionRights-v1", engine="compiled")
        infos = [play(env, {"gen_5": np.array(action)})[4]["gen_5"] for _ in range(60)]
        return [sum(info[key] for info in infos) / 30 for key in ("profit", "energy")]

    profit, energy = daily([*rights, 1, 1])
    assert energy == 0
    assert profit < 0.2 * daily([0, 0, 0, 0])[0]


@pytest.mark.parametrize("agent", ["gen_0", "gen_2", "gen_4"])
def test_a_right_pays_nothing_once_speculators_have_seen_the_offers(agent):
    env = started("TransmissionRights-v1", engine="compiled", withholding=True, max_cycles=2)
    net = []
    for _ in range(3):
        infos = [play(env, {agent: np.array([-1, 1, 1, 1, 1])})[4][agent] for _ in range(2)]
        net.append(sum(info["rights_payment"] for info in infos))
        env.reset()
    assert abs(net[0]) > 1000
    assert net[1:] == pytest.approx([0, 0], abs=1e-3)
