"""Block orders under the European rule."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import linprog

import gridbid
from helpers import ENGINES


def order(side, mw, price, **more):
    return {"side": side, "mw": mw, "price": price, **more}


def block(mw, price, side="sell"):
    return order(side, mw, price, block=True)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_worked_books(engine):
    book = [order("buy", 10, 300), order("buy", 14, 10), order("sell", 13, 100), block(12, 40)]
    r = gridbid.clear_orders(book, engine=engine)
    assert_allclose([*r.volume, *r.prices, r.welfare], [10, 100, 2000])
    assert r.paradoxical.tolist() == [False, False, False, True]
    r = gridbid.clear_orders(
        [order("buy", 11, 50), order("buy", 14, 10), block(10, 5), block(20, 10)], engine=engine
    )
    assert_allclose([*r.accepted[0], *r.prices, r.welfare], [10, 0, 10, 0, 50, 450])


def test_a_block_sets_the_price_and_a_tie_goes_to_the_earlier():
    r = gridbid.clear_orders([order("buy", [10, 10], 100), block(10, 40), block(10, 40)])
    assert_allclose(r.prices, [40, 40])
    assert_allclose(r.accepted, [[10, 10, 0]] * 2)


def test_a_data_frame_with_blanks_and_a_book_with_no_blocks():
    book = [
        order("buy", 5, 30, period=1),
        order("buy", 9, 30, period=2),
        order("sell", 8, 12, name="All day"),
    ]
    r = gridbid.clear_orders(pd.DataFrame(book))
    assert_allclose(np.c_[r.prices, r.volume], [[12, 5], [30, 8]])
    assert_allclose(r.surplus, [90, 0, 144])


@pytest.mark.parametrize(
    ("book", "message"),
    [
        ([order("sell", 5, 3)], "no order to buy"),
        ([order("buy", -5, 3)], "Order 1: mw must be"),
        ([order("buy", 5, float("nan"))], "Order 1: price"),
        ([order("buy", 5, 3, blok=True)], "Did you mean 'block'"),
        ([order("buy", [5, 5], 3, period=1)], "not both"),
        ([order("buy", [5, 5], 3), order("sell", [1, 2, 3], 3)], "Order 1: mw has 2 periods"),
        ("orders.csv", "list of dicts"),
    ],
)
def test_a_bad_book_is_refused(book, message):
    with pytest.raises(gridbid.InputError, match=message):
        gridbid.clear_orders(book)


def best_welfare(side, mw, price, is_block):
    """Over every set of blocks: the dispatch, then whether any prices support it."""
    best, periods = 0.0, len(mw)
    for taken in product([0, 1], repeat=is_block.sum()):
        share = np.ones(len(side))
        share[is_block] = taken
        bounds = np.c_[(mw * share * is_block).ravel(), (mw * share).ravel()]
        found = linprog(
            np.tile(side * price, periods),
            None,
            None,
            np.kron(np.eye(periods), side),
            np.zeros(periods),
            bounds,
        )
        if not found.success or -found.fun <= best:
            continue
        x, rows = found.x.reshape(mw.shape), [(np.zeros(periods), 0)]
        for i, t in product(np.flatnonzero(~is_block), range(periods)):
            at = side[i] * np.eye(periods)[t]
            rows += [(-at, -side[i] * price[i])] * bool(x[t, i] > 1e-9)
            rows += [(at, side[i] * price[i])] * bool(x[t, i] < mw[t, i] - 1e-9)
        rows += [
            (-side[i] * x[:, i], -side[i] * price[i] * x[:, i].sum())
            for i in np.flatnonzero(is_block)
        ]
        if linprog(np.zeros(periods), *zip(*rows, strict=True), bounds=(None, None)).success:
            best = -found.fun
    return best


@settings(max_examples=settings().max_examples // 2)
@given(st.integers(0, 2**32))
def test_welfare_is_the_highest_that_any_set_of_blocks_can_have(seed):
    rng = np.random.default_rng(seed)
    side = np.r_[1, 1, -1, -1, rng.choice([1, 1, -1], 5)]
    is_block, price = np.arange(9) >= 4, rng.integers(-2, 10, 9) * 10.0 - 15 * side
    mw = rng.integers(0, 6, (rng.integers(1, 4), 9)) * 5.0
    book = [
        order("sell" if s > 0 else "buy", own.tolist(), p, block=bool(b))
        for s, own, p, b in zip(side, mw.T, price, is_block, strict=True)
    ]
    r = gridbid.clear_orders(book, engine="compiled")
    assert r.welfare == pytest.approx(best_welfare(side, mw, price, is_block), abs=0.01)
    assert_allclose(r.accepted @ side, 0, atol=1e-4)
    assert r.surplus.sum() == pytest.approx(r.welfare, abs=0.1)
    assert r.surplus.min() > -0.01
    whole = np.isclose(r.accepted, mw).all(axis=0) | ~r.accepted.any(axis=0)
    assert whole[is_block].all()
    left = (side * (r.prices[:, None] - price) * (mw - r.accepted))[:, ~is_block]
    assert left.max() < 0.01
