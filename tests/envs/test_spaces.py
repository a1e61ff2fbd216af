"""The compiled passes of a step, against the same sums in numpy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gridbid
from gridbid.envs.spaces.observations import BOUND, ObservationField, ObservationTable
from gridbid.markets.dispatch.compiled.sums import daily_sums

seeds = st.integers(0, 10_000)


@pytest.mark.parametrize(
    "options",
    [
        {"case": "six_node", "owners": {"Firm": ["GenCo2", "GenCo5"]}},
        {"case": "six_node", "strategic": ["GenCo3", "GenCo5"]},
        {"case": "two_islands"},
        {"case": "solar_six"},
    ],
)
def test_decoding_gives_the_values_of_the_action_map(options):
    game = gridbid.batch_env("DayAhead-v0", copies=3, **options).game
    joint = game._joint
    actions = np.random.default_rng(0).uniform(-1.5, 1.5, (3, len(game.slots), *joint.space.shape))
    units, periods, roles = joint.offers.truthful.shape
    by_unit = np.zeros((3, units + 1, periods, roles))  # the last takes empty slots
    by_unit[:, game.slots] = actions.clip(-1, 1).reshape(3, *game.slots.shape, -1, roles)
    expected = joint.offers.values(by_unit[:, :-1]).transpose(3, 0, 2, 1)
    assert np.stack(list(joint.decode(actions).values())) == pytest.approx(expected, rel=1e-12)


def table():
    fields = {"first": ObservationField(2, 1), "price": ObservationField(4, np.arange(1.0, 6))}
    return ObservationTable(fields, copies=3, units=5)


@given(seeds, st.sampled_from([(), (5,), (4, 1), (4, 5), (3, 1, 1), (3, 1, 5), (3, 4, 5)]))
def test_a_field_takes_whatever_broadcasts(seed, shape):
    values, observed = np.random.default_rng(seed).normal(size=shape), table()
    observed.write("price", values)
    seen = observed.view(np.arange(5)[:, None])
    expected = np.broadcast_to(values, (3, 4, 5)) / np.arange(1, 6)
    assert seen[..., 2:6] == pytest.approx(expected.swapaxes(1, 2), rel=1e-6)
    assert not seen[..., :2].any()


@pytest.mark.parametrize("shape", [(4,), (3, 5), (2, 4, 5), (1, 3, 4, 5)])
def test_a_field_refuses_another_shape(shape):
    with pytest.raises(gridbid.InputError, match=r"'price' takes values .* \(3, 4, 5\)"):
        table().write("price", np.ones(shape))


def test_a_view_is_clipped_and_has_zeros_in_empty_slots():
    observed = table()
    observed.write("first", np.array([[1e9], [-1e9]]))
    seen = observed.view(np.array([[3, -1]])).reshape(3, 2, -1)
    assert seen[0, :, :2].tolist() == [[BOUND, -BOUND], [0, 0]]


@given(seeds)
def test_daily_sums_are_numpys(seed):
    rng = np.random.default_rng(seed)
    mw, prices = rng.normal(size=(2, 7, 3)), rng.normal(size=(2, 7, 5))
    expected = [v.sum(axis=1) for v in (mw, mw**2, prices[..., :3], mw * prices[..., :3])]
    assert np.array(daily_sums(mw, prices)) == pytest.approx(np.array(expected))
    assert np.array(daily_sums(mw[1], prices[1])) == pytest.approx(np.array(expected)[:, 1])
