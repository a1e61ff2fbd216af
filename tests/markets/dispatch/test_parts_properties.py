"""Random grids with every part, against an independent model with angles."""

from dataclasses import replace

import numpy as np
import pytest
from angle_model import (
    SHORTAGE,
    angle_model,
    is_feasible,
    random_case,
    random_tables,
    solve,
    unique_price,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import gridbid
from gridbid.markets.dispatch.circuits import circuits_of
from gridbid.markets.dispatch.parts.zones import borders_of
from helpers import ENGINES

seeds = st.integers(0, 2**32)
pytestmark = pytest.mark.filterwarnings("ignore:Prices of zero or less")


def cleared(case, **options):
    """The result, or None where no dispatch fits. Any other error fails the test."""
    try:
        return gridbid.clear(case, **options)
    except gridbid.InputError as error:
        assert str(error).startswith("No dispatch")
        return None


def total_cost(result):
    return result.cost + result.reserve_cost + SHORTAGE * (result.shed + result.spill).sum(axis=1)


def assert_same(one, other):
    assert_allclose(total_cost(one), total_cost(other), rtol=1e-6, atol=1e-3)
    assert_allclose(one.prices, other.prices, atol=0.001)
    assert_allclose(one.traded, other.traded, atol=0.01)


def check_against_angles(seed):
    case = random_case(seed)
    models = [angle_model(case, period) for period in range(3)]
    results = [cleared(case, engine=engine) for engine in ENGINES]
    feasible = all(map(is_feasible, models))
    assert [result is not None for result in results] == [feasible] * 2
    if feasible:
        assert_same(*results)
        period, node = seed % 3, seed // 3 % len(case.node_names)
        found, price = solve(models[period]), unique_price(models[period], node)
        for result in results:
            if found:
                assert_allclose(total_cost(result)[period], found[0], rtol=1e-6, atol=1e-3)
            if price is not None:
                assert result.prices[period, node] == pytest.approx(price, abs=0.001)
        return "priced" if found and price is not None else "solved" if found else "unsolved"
    return "infeasible"


@settings(max_examples=15)
@given(seeds)
def test_both_engines_agree_with_the_angle_model(seed):
    check_against_angles(seed)


@pytest.mark.slow
def test_both_engines_agree_with_the_angle_model_on_many_grids():
    outcomes = [check_against_angles(seed) for seed in range(700)]
    assert outcomes.count("unsolved") < 7


@pytest.mark.slow
def test_the_random_grids_put_each_claim_to_the_test():
    outcomes = [check_against_angles(seed) for seed in range(30)]
    assert outcomes.count("priced") >= 10 and outcomes.count("infeasible") >= 2
    assert outcomes.count("unsolved") <= 1


def check_ledger(seed):
    """Each party's money comes from its own prices, so the sum is zero only if all of them are right."""
    case = random_case(seed)
    if not (result := cleared(case, engine="compiled")):
        return
    extended, circuits, held = result.extended, circuits_of(case), case.reserve
    on_units = extended.constraint_prices @ circuits.constraints.on_outputs.toarray()
    ledger = {
        "loads": -result.load_payment,
        "buyers": -result.buyer_payments.sum(axis=1),
        "generators": result.revenue.sum(axis=1),
        "reserve": (extended.reserve_prices[:, held.node] * extended.reserve).sum(axis=1),
        "lines": (result.shadow_prices * (result.flows - circuits.network.loop_flows)).sum(axis=1),
        "links": ((extended.link_prices + case.links.cost) * extended.link_flows).sum(axis=1),
        "loss blocks": extended.block_prices.sum(axis=1) @ circuits.block_mw,
        "constraints": extended.constraint_prices @ circuits.constraints.limit
        - (on_units * result.dispatch).sum(axis=1),
    }
    loops = np.r_[circuits.network.loop_flows, 0 * case.links.cost]
    ledger["phase shifters"] = -extended.constraint_prices @ (circuits.constraints.on_flows @ loops)
    ledger["phase shifters"] -= (
        result.solved.shadows("losses")[0] @ loops[np.unique(case.losses.circuit)]
    )
    assert_allclose(sum(ledger.values()), 0, atol=0.02 + 1e-7 * np.abs(result.load_payment).max())
    consumed = result.demand - result.shed + result.spill + extended.disposal
    used = consumed.sum(axis=1) + result.bought.sum(axis=1) + extended.losses.sum(axis=1)
    assert_allclose(result.dispatch.sum(axis=1), used, atol=1e-4)


@given(seeds)
def test_the_ledger_of_all_payments_sums_to_zero(seed):
    check_ledger(seed)


def check_order(seed):
    tables, rng = random_tables(seed), np.random.default_rng(seed)
    shuffled = tables | {
        name: [tables[name][i] for i in rng.permutation(len(tables[name]))]
        for name in ("branches", "links", "losses", "constraints", "reserve")
    }
    shuffled["generators"], shuffled["demand"] = tables["generators"][::-1], tables["demand"]
    one, other = (
        cleared(gridbid.case_from_tables(**t), engine="compiled") for t in (tables, shuffled)
    )
    assert (one is None) == (other is None)
    if one:
        assert_allclose(one.dispatch, other.dispatch[:, ::-1], atol=0.01)
        assert_allclose(one.prices, other.prices, atol=0.001)


@given(seeds)
def test_the_order_of_rows_changes_nothing(seed):
    check_order(seed)


def check_added(seed):
    """The case's own constraints, taken out of it and given as a user's."""
    case = random_case(seed)
    rules = case.constraints
    if not rules.names or not case.branch_names:
        return

    def added(model):
        sums = model.flows @ rules.on_flows.T + model.output @ rules.on_outputs.T
        return [sums <= np.tile(rules.limit, (3, 1))]

    built_in = cleared(case, engine="compiled")
    own = cleared(replace(case, constraints=type(rules)()), constraints=added)
    assert (built_in is None) == (own is None)
    if own:
        assert_allclose(total_cost(own), total_cost(built_in), rtol=1e-6, atol=1e-3)
        assert_allclose(own.traded, built_in.traded, atol=0.01)
        return np.allclose(own.prices, built_in.prices, atol=0.001)


@settings(max_examples=30)
@given(seeds)
def test_a_users_constraints_give_what_the_same_rows_in_the_case_do(seed):
    assert check_added(seed) in (None, True)


def check_zones(seed):
    """Against a case whose nodes are the zones, and whose links are the borders."""
    tables = random_tables(seed)
    case, zone = gridbid.case_from_tables(**tables), {n["name"]: n["zone"] for n in tables["nodes"]}
    borders, names = borders_of(case), case.zone_names
    merged = gridbid.case_from_tables(
        {"free_disposal": case.settings.free_disposal},
        nodes=[{"name": name} for name in names],
        demand=tables["demand"],
        links=[
            {
                "name": name,
                "from": names[start],
                "to": names[end],
                "min_mw": least,
                "capacity_mw": most,
            }
            for name, start, end, least, most in zip(*borders, strict=True)
        ],
        **{
            kind: [row | {"node": zone[row["node"]]} for row in tables[kind]]
            for kind in ("generators", "buyers", "loads")
        },
    )
    zonal, plain = (
        cleared(case, congestion="zonal", engine=ENGINES[seed % 2]),
        cleared(merged, engine="compiled"),
    )
    assert (zonal is None) == (plain is None)
    if zonal:
        assert_allclose(total_cost(zonal), total_cost(plain), rtol=1e-6, atol=1e-3)
        assert_allclose(zonal.traded, plain.traded, atol=0.01)
        assert_allclose(
            zonal.prices, zonal.zone_prices[:, np.searchsorted(names, case.node_zones)], atol=1e-9
        )
        loaded = plain.demand > 0
        assert_allclose(zonal.zone_prices[loaded], plain.prices[loaded], atol=0.001)


@given(seeds)
def test_a_zone_is_one_node(seed):
    check_zones(seed)
