"""Sets each input attribute that PyPSA lists, one at a time. We give its cost, or name the attribute."""

import logging
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest

import gridbid

pypsa = pytest.importorskip("pypsa")
logging.disable(logging.WARNING)

# The member of each component that is changed. Every limit of the network binds.
MEMBERS = {
    "Bus": "A",
    "Carrier": "coal",
    "Generator": "cheap",
    "Load": "town",
    "Line": "AB",
    "LineType": "own line",
    "Transformer": "AC",
    "TransformerType": "own transformer",
    "Link": "DC",
    "ShuntImpedance": "shunt",
    "Shape": "shape",
    "StorageUnit": "lake",
    "Store": "tank",
}
# Each is added only when it is the one that is changed.
STORES = {
    "StorageUnit": {"bus": "B", "p_nom": 10, "max_hours": 1.2, "efficiency_store": 0.9},
    "Store": {"bus": "B", "e_nom": 10, "e_initial": 6},
}
WHOLE = {
    "Process": {"bus0": "A", "bus1": "B", "p_nom": 10},
    "GlobalConstraint": {"sense": "<=", "constant": 1e6},
}
VALUES = {
    "bus": "C", "bus0": "D", "bus1": "D", "control": "PV", "model": "pi", "v_nom": 220.0, "x": 30.0,
    "p_set": 10.0, "sign": 0.5, "s_nom": 25.0, "p_min_pu": 0.2, "phase_shift_min": -3.0, "phase_shift": 2.0,
    "vsc": 14.0, "e_sum_max": 90.0, "v_ang_max": 0.3, "marginal_cost": 45.0, "marginal_cost_quadratic": 0.9,
    ("Transformer", "x"): 0.3, ("Line", "type"): "490-AL1/64-ST1A 380.0", ("Bus", "carrier"): "DC",
    ("Transformer", "type"): "100 MVA 220/110 kV", ("Line", "r"): 7.0, ("TransformerType", "s_nom"): 30.0,
    ("Load", "sign"): -0.5, ("TransformerType", "tap_neutral"): 1,
    ("StorageUnit", "p_min_pu"): -0.4, ("StorageUnit", "marginal_cost"): 4.0, ("StorageUnit", "p_set"): 1.0,
    "standing_loss": 0.05, "state_of_charge_initial": 7.0, ("Store", "e_max_pu"): 0.7, "e_nom": 8.0,
}  # fmt: skip


def network():
    return _built().copy()


@cache
def _built():
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=3, freq="h"))
    n.add("Bus", ["A", "B", "C", "D"], v_nom=380)
    n.add("Carrier", "coal")
    n.add("LineType", "own line", x_per_length=0.4, r_per_length=0.1)
    n.add("TransformerType", "own transformer", s_nom=60, vsc=10, vscr=1, tap_step=2)
    n.add("Generator", "cheap", bus="A", p_nom=70, marginal_cost=10, carrier="coal")
    n.add(
        "Generator",
        ["a", "b", "c", "d"],
        bus=["A", "B", "C", "D"],
        p_nom=300,
        marginal_cost=[30, 50, 80, 60],
    )
    n.add("Load", "town", bus="B", p_set=120)
    n.add("Load", ["works", "homes"], bus=["C", "D"], p_set=[110, 40])
    n.add("Line", "AB", bus0="A", bus1="B", x=60, r=20, s_nom=40, length=100)
    n.add("Line", "AB2", bus0="A", bus1="B", type="own line", length=300, s_nom=90)
    n.add("Line", "BD", bus0="B", bus1="D", x=90, r=5, s_nom=50)
    n.add("Transformer", "AC", bus0="A", bus1="C", x=0.1, r=0.01, s_nom=35)
    n.add("Transformer", "BC", bus0="B", bus1="C", type="own transformer", tap_position=2)
    n.add("Link", "DC", bus0="A", bus1="C", p_nom=20)
    n.add("ShuntImpedance", "shunt", bus="B", b=0.001)
    n.add("Shape", "shape")
    return n


def inputs():
    n = network()
    for component in MEMBERS:
        for attribute, row in n.components[component].defaults.iterrows():
            if str(row.status).startswith("Input") and attribute not in ("name", "geometry"):
                yield from [(component, attribute, False)] + [(component, attribute, True)] * bool(
                    row.varying
                )


def with_a_peak():
    """The network with prices that rise and fall, so that stores earn and ramps bind."""
    n = network()
    n.generators_t.marginal_cost["b"] = [20.0, 90.0, 35.0]
    n.generators_t.marginal_cost["cheap"] = [10.0, 40.0, 10.0]
    return n


def changed(component, attribute, varying):
    n = with_a_peak() if component in STORES else network()
    if component in STORES:
        n.add(component, MEMBERS[component], **STORES[component])
    own, member = n.components[component], MEMBERS[component]
    now = own.static.at[member, attribute]
    usual = (
        "other" if isinstance(now, str) else 2 if own.static[attribute].dtype.kind == "i" else 0.5
    )
    value = VALUES.get((component, attribute), VALUES.get(attribute, usual))
    if isinstance(now, bool | np.bool_):
        value = not now
    if attribute == "overnight_cost":  # PyPSA refuses it without these
        own.static.loc[member, ["discount_rate", "lifetime"]] = 0.05, 20
    if varying:
        own.dynamic[attribute][member] = value * np.array([1, 0.6, 1.3])
    else:
        own.static.loc[member, attribute] = value
    return n


def ours(path):
    """Our cost of the network at `path`, or None if it is refused, and all that we said of it."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            case = gridbid.load_case(path)
            result = gridbid.clear(case, engine="compiled", commitment=len(case.committable) > 0)
        except gridbid.InputError as error:
            return None, str(error)
    text = " ".join(str(w.message) for w in said if w.category is gridbid.InputWarning)
    return result.cost.sum() * result.case.period_hours, text


def on_our_terms(n, snapshots):
    """Each store ends as it began, and one that charges and discharges shares the period."""
    model, units, stores = n.model, n.storage_units.query("active"), n.stores.query("active")
    for name, unit in units.iterrows():
        charge, drawn, delivered = (
            model[f"StorageUnit-{variable}"].sel(name=name)
            for variable in ("state_of_charge", "p_store", "p_dispatch")
        )
        model.add_constraints(charge.sel(snapshot=snapshots[-1]) == unit.state_of_charge_initial)
        model.add_constraints(delivered / unit.p_max_pu - drawn / unit.p_min_pu <= unit.p_nom)
    for name, store in stores.iterrows():
        last = model["Store-e"].sel(name=name, snapshot=snapshots[-1])
        model.add_constraints(last == store.e_initial)


def check(n, name, tmp_path):
    n.export_to_csv_folder(tmp_path / "csv")
    n.export_to_netcdf(tmp_path / "network.nc")
    answers = [ours(tmp_path / place) for place in ("csv", "network.nc")]
    if unnamed := [cost for cost, said in answers if name not in said]:
        status, _ = n.optimize(
            extra_functionality=on_our_terms, log_to_console=False, include_objective_constant=False
        )
        assert status == "ok"
        assert unnamed == pytest.approx([n.objective] * len(unnamed), rel=1e-6), answers
    return answers


def test_the_network_itself_needs_no_warning(tmp_path):
    assert [said for _, said in check(network(), "nothing", tmp_path)] == ["", ""]


@pytest.mark.parametrize(("component", "attribute", "varying"), list(inputs()))
def test_an_attribute_gives_pypsas_cost_or_is_named(component, attribute, varying, tmp_path):
    check(changed(component, attribute, varying), attribute, tmp_path)


@pytest.mark.parametrize("hours", [1, 2])
@pytest.mark.parametrize(
    "ramps",
    [
        {"ramp_limit_up": 0.1},
        {"ramp_limit_down": 0.1},
        {"ramp_limit_up": 0.2, "ramp_limit_down": 0.1, "p_init": 5.0},
        {"ramp_limit_up": 0.2, "p_init": 5.0, "sign": 0.5},
    ],
)
def test_ramps_that_bind_give_pypsas_cost(ramps, hours, tmp_path):
    n = with_a_peak()
    n.snapshot_weightings.loc[:] = hours
    n.generators.loc["cheap", list(ramps)] = list(ramps.values())
    answers = check(n, "nothing", tmp_path)
    assert [said for _, said in answers] == ["", ""]
    n.generators.loc["cheap", ["ramp_limit_up", "ramp_limit_down"]] = np.nan
    n.export_to_csv_folder(tmp_path / "free")
    assert ours(tmp_path / "free")[0] < answers[0][0] - 1


@pytest.mark.parametrize("hours", [1, 2])
def test_stores_together_give_pypsas_cost(hours, tmp_path):
    n = with_a_peak()
    n.snapshot_weightings.loc[:] = hours
    n.add("StorageUnit", "a", standing_loss=0.02, efficiency_dispatch=0.8, **STORES["StorageUnit"])
    n.add("Bus", "H2")
    n.add("Store", "a", bus="H2", e_nom=np.inf)
    n.add("Link", ["in", "out"], bus0=["B", "H2"], bus1=["H2", "B"], p_nom=8, efficiency=0.8)
    check(n, "nothing", tmp_path)


def test_emissions_are_those_that_pypsa_limits(tmp_path):
    n = changed("Carrier", "co2_emissions", False)
    n.generators.loc["cheap", "efficiency"] = 0.4
    n.add("GlobalConstraint", "cap", carrier_attribute="co2_emissions", sense="<=", constant=30)
    n.export_to_netcdf(tmp_path / "network.nc")
    n.optimize(log_to_console=False, include_objective_constant=False)
    with pytest.warns(gridbid.InputWarning, match="global constraints"):
        case = gridbid.load_case(tmp_path / "network.nc")
    output = n.generators_t.p[list(case.unit_names)].sum()
    assert output @ case.units.co2_per_mwh == pytest.approx(30)


def test_every_component_is_tried():
    listed = {component.name for component in network().components.values()}
    assert listed - {"Network", "SubNetwork"} <= {*MEMBERS, *WHOLE}


@pytest.mark.parametrize("component", WHOLE)
def test_a_component_that_is_not_modelled_is_named(component, tmp_path):
    n = network()
    n.add(component, "one", **WHOLE[component])
    name = n.components[component].list_name.replace("_", " ")
    assert all(name in said for _, said in check(n, name, tmp_path))


@pytest.mark.parametrize("weights", [[2, 2, 2], [0.5, 0.25, 3], [100, 0, 8660]])
def test_weightings(weights, tmp_path):
    n = changed("Generator", "marginal_cost", True)
    n.snapshot_weightings["objective"] = weights
    n.export_to_csv_folder(tmp_path)
    n.optimize(log_to_console=False, include_objective_constant=False)
    case = gridbid.load_case(tmp_path)
    days = (gridbid.clear(case, day=day, engine="compiled").cost.sum() for day in range(case.days))
    assert sum(days) * case.period_hours == pytest.approx(n.objective, rel=1e-6)


@pytest.mark.parametrize(
    ("component", "arguments"),
    [
        ("Generator", {"bus": "B", "p_nom": 50, "marginal_cost": {0: 0, 0.4: 20, 1: 70}}),
        ("Link", {"bus0": "A", "bus1": "C", "p_nom": 50, "marginal_cost": {0: 0, 0.4: 20, 1: 70}}),
        (
            "Generator",
            {
                "bus": "B",
                "p_nom": 50,
                "sign": -1,
                "marginal_cost": -70,
                "p_min_pu": 0.2,
                "marginal_cost_quadratic": 0.4,
            },
        ),
        (
            "Generator",
            {"bus": "B", "p_nom": 50, "p_min_pu": -1, "p_max_pu": 0, "marginal_cost": 70},
        ),
        ("Generator", {"bus": "B", "p_nom": 50, "p_min_pu": -1, "marginal_cost": 70}),
        ("Generator", {"bus": "B", "p_nom": np.inf, "marginal_cost": 15}),
        (
            "Link",
            {
                "bus0": "C",
                "bus1": "A",
                "p_nom": 50,
                "p_min_pu": -1,
                "efficiency": 0.9,
                "marginal_cost": 2,
            },
        ),
    ],
)
def test_more_kinds_of_member_are_modelled(component, arguments, tmp_path):
    n = network()
    n.add(component, "one", **arguments)
    assert [said for _, said in check(n, "nothing", tmp_path)] == ["", ""]


def committable_network(seed):
    rng, n = np.random.default_rng(seed), pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=8, freq="h"))
    n.snapshot_weightings.loc[:] = rng.choice([1, 1, 2]) if seed else 1
    n.add("Bus", ["A", "B"], v_nom=380)
    n.add("Line", "AB", bus0="A", bus1="B", x=10, s_nom=60)
    n.add("Generator", ["dear A", "dear B"], bus=["A", "B"], p_nom=400, marginal_cost=[90, 120])
    for bus in "AB":
        n.add("Load", bus, bus=bus, p_set=pd.Series(rng.integers(70, 190, 8), n.snapshots))
    for i in range(4):
        on, before = rng.integers(2), rng.integers(1, 4)
        n.add(
            "Generator", f"G{i}", bus="AB"[i % 2], committable=True, p_nom=rng.choice([60, 110]),
            p_min_pu=0.3, marginal_cost=rng.integers(10, 80), stand_by_cost=rng.choice([0, 600]),
            start_up_cost=rng.choice([0, 900]), shut_down_cost=rng.choice([0, 200]),
            min_up_time=rng.integers(4), min_down_time=rng.integers(4),
            up_time_before=before * on, down_time_before=before * (1 - on),
            **{f"ramp_limit_{k}": rng.choice([np.nan, 0.35, 0.6]) for k in ("up", "down")},
            **{f"ramp_limit_{k}": rng.choice([0.35, 0.6]) for k in ("start_up", "shut_down")},
        )  # fmt: skip
    return n


@pytest.mark.parametrize("seed", range(12))
def test_committable_units_give_pypsas_cost(seed, tmp_path):
    (n := committable_network(seed)).export_to_csv_folder(tmp_path / "csv")
    n.export_to_netcdf(tmp_path / "network.nc")
    n.optimize(log_to_console=False, include_objective_constant=False, mip_rel_gap=0)
    for place in ("csv", "network.nc"):
        cost, said = ours(tmp_path / place)
        assert (cost, said) == (pytest.approx(n.objective, rel=1e-6), "")


def test_the_floor_that_pypsas_ramps_put_on_a_start_is_named(tmp_path):
    n = committable_network(0)
    n.generators.loc["G0", ["ramp_limit_down", "ramp_limit_shut_down"]] = 0.35, np.nan
    n.export_to_csv_folder(tmp_path)
    assert "higher minimum output" in ours(tmp_path)[1]
