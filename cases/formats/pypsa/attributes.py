"""What becomes of each of PyPSA's attributes. Any that is not listed as read or idle is named."""

import math

from ...tables.table import key
from .export import Export

# The attributes that the case is built from, and the series of them that it can follow.
READ = {
    "buses": "name v_nom x y carrier country",
    "generators": "name bus active carrier sign p_nom p_nom_opt p_min_pu p_max_pu p_set marginal_cost "
    "marginal_cost_quadratic ramp_limit_up ramp_limit_down p_init committable "
    "ramp_limit_start_up ramp_limit_shut_down",
    "storage_units": "name bus active sign p_nom p_nom_opt p_min_pu p_max_pu max_hours marginal_cost "
    "efficiency_store efficiency_dispatch standing_loss state_of_charge_initial cyclic_state_of_charge",
    "stores": "name bus active sign e_nom e_nom_opt e_min_pu e_max_pu standing_loss e_initial e_cyclic",
    "loads": "name bus active sign p_set",
    "lines": "name bus0 bus1 active type x r length num_parallel s_nom s_nom_opt s_max_pu v_ang_max",
    "transformers": "name bus0 bus1 active type x num_parallel s_nom s_nom_opt s_max_pu tap_ratio "
    "tap_position phase_shift phase_shift_min phase_shift_max",
    "links": "name bus0 bus1 active efficiency p_nom p_nom_opt p_min_pu p_max_pu p_set marginal_cost "
    "marginal_cost_quadratic",
}
# These cannot change a DC dispatch: labels, AC quantities and results. Nor can those that act only
# through expansion, commitment, maintenance, inflow, links' ramps, global constraints or investment
# periods, which are read, named or refused themselves.
IDLE = " ".join(
    [
        "type carrier unit location control generator sub_network weight length terrain_factor",
        "v_nom v_mag_pu_set v_mag_pu_min v_mag_pu_max v_ang_min q_set r g b model tap_side",
        "p q p0 p1 q0 q1 v_mag_pu v_ang marginal_price status start_up shut_down maintenance",
        "maintenance_start phase_shift_opt x_pu r_pu g_pu b_pu x_pu_eff r_pu_eff",
        "capital_cost_piecewise_opt marginal_cost_piecewise_opt",
        "p_nom_mod p_nom_min p_nom_max s_nom_mod s_nom_min s_nom_max",
        "capital_cost overnight_cost discount_rate fom_cost build_year lifetime",
        "start_up_cost shut_down_cost stand_by_cost min_up_time min_down_time up_time_before",
        "down_time_before maintenance_duration maintenance_pu maintenance_events",
        "efficiency p_init cyclic_delay",
        "e state_of_charge p_dispatch p_store spill spill_cost e_nom_mod e_nom_min e_nom_max",
        "state_of_charge_initial_per_period cyclic_state_of_charge_per_period",
        "e_initial_per_period e_cyclic_per_period",
    ]
).split()
# Attributes that we do not model, with the value at which each does nothing. Otherwise it is blank.
UNSET = {
    **dict.fromkeys(
        ["p_nom_extendable", "s_nom_extendable", "committable", "maintainable", "delay"], 0.0
    ),
    **dict.fromkeys(["e_nom_extendable", "inflow", "marginal_cost"], 0.0),
    **dict.fromkeys(["marginal_cost_quadratic", "marginal_cost_storage"], 0.0),
    **{"e_sum_min": -math.inf, "e_sum_max": math.inf, "v_ang_max": math.inf},
}
IDLE_FILES = {"network", "snapshots", "investment_periods", "line_types", "transformer_types"}
IDLE_FILES |= {"carriers", "shapes", "sub_networks", "shunt_impedances"}


def not_modelled(export: Export) -> list[str]:
    """A phrase for each component, column or series in `export` that the case does not hold."""
    found, columns = [], []
    for name in sorted(export.names):
        component, _, attribute = name.partition("-")
        if component in IDLE_FILES or name in export.followed or not len(export.raw(name)):
            continue
        if component not in READ:
            found += [component.replace("_", " ")]
        elif not attribute:
            table = export.table(name)
            known = [*READ[name].split(), *IDLE]
            columns += [
                f"{heading} of {name}"
                for heading in table.unknown(known)
                if not heading.startswith("mu_") and _in_use(heading, table.text(heading))
            ]
        elif not _is_idle(component, attribute.removesuffix("-pw")):
            kind = "piecewise" if attribute.endswith("-pw") else "series"
            columns += [f"the {kind} {name.removesuffix('-pw')}"]
    return list(dict.fromkeys([*found, *columns, *export.approximated]))


def _is_idle(component: str, attribute: str) -> bool:
    return (attribute in IDLE and attribute not in READ[component].split()) or attribute.startswith(
        "mu_"
    )


def _in_use(heading: str, cells: list[str]) -> bool:
    values = {cell.lower() for cell in cells} - {"", "nan"}
    if key(heading) not in map(key, UNSET):
        return bool(values)
    unset = next(value for name, value in UNSET.items() if key(name) == key(heading))
    try:
        return any(float(value.replace("false", "0")) != unset for value in values)
    except ValueError:
        return True
