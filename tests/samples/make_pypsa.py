"""Writes the PyPSA exports beside this file, with PyPSA's own prices. It needs `pip install pypsa`."""

from pathlib import Path

import numpy as np
import pandas as pd
import pypsa

HOURS = np.arange(48)
n = pypsa.Network()
n.set_snapshots(pd.date_range("2020-03-02", periods=48, freq="h"))
n.add("Bus", ["North", "Mid", "South"], v_nom=380, x=[0, 1, 0.0], y=[2, 1, 0.0])
n.add("Bus", "Town", v_nom=110)
n.add("Line", "N-M", bus0="North", bus1="Mid", x=20, s_nom=300, s_max_pu=0.7)
standard = "Al/St 240/40 4-bundle 380.0"
n.add("Line", "M-S", bus0="Mid", bus1="South", type=standard, length=100, num_parallel=2, s_nom=500)
n.add("Line", "N-S", bus0="North", bus1="South", x=45, s_nom=160)
n.add("Transformer", "T1", bus0="South", bus1="Town", x=0.1, s_nom=150)
n.add(
    "Transformer", "T2", bus0="Mid", bus1="Town", x=0.12, s_nom=100, tap_ratio=1.05, phase_shift=-5
)
wind = (0.55 + 0.4 * np.sin(HOURS / 5)).round(3)
n.add("Generator", "wind", bus="North", carrier="wind", p_nom=500, p_max_pu=wind)
n.add("Generator", "coal", bus="Mid", carrier="coal", p_nom=300, marginal_cost=25, p_min_pu=0.1)
n.add("Generator", "gas", bus="South", carrier="gas", p_nom=400, marginal_cost=60, p_max_pu=0.9)
n.add("Generator", "oil", bus="Town", carrier="oil", p_nom=100, marginal_cost=130)
n.add("Generator", "old", bus="Town", p_nom=100, marginal_cost=1, active=False)
n.add("Load", "city", bus="South", p_set=(330 + 120 * np.sin(HOURS * np.pi / 12)).round(1))
n.add("Load", "town", bus="Town", p_set=143.0)
linked = n.copy()
linked.add("Link", "dc", bus0="North", bus1="Town", p_nom=40, efficiency=0.95)

for name, network in [("pypsa", n), ("pypsa_link", linked)]:
    folder = Path(__file__).parent / name
    network.export_to_csv_folder(folder)
    if network is linked:
        network.export_to_netcdf(folder.with_suffix(".nc"))
    network.optimize(log_to_console=False)
    network.buses_t.marginal_price.round(6).to_csv(folder.with_name(f"{name}_prices.csv"))

n = pypsa.Network()
n.set_snapshots(pd.date_range("2030-01-01", periods=6, freq="h"))
n.add("Bus", "A")
n.add("Load", "Town", bus="A", p_set=pd.Series([150, 60, 70, 230, 240, 90], n.snapshots))
n.add("Generator", "Imports", bus="A", p_nom=300, marginal_cost=95)
n.add(
    "Generator", ["Coal", "Gas"], bus="A", committable=True, p_nom=[150, 100], p_min_pu=0.45,
    marginal_cost=[20, 45], stand_by_cost=[400, 150], start_up_cost=[3000, 500], shut_down_cost=[200, 0],
    min_up_time=[4, 3], min_down_time=2, up_time_before=[5, 0], down_time_before=[0, 1],
    ramp_limit_up=0.4, ramp_limit_start_up=0.6,
)  # fmt: skip
n.export_to_csv_folder(Path(__file__).with_name("pypsa_committable"))
n.optimize(mip_rel_gap=0)
Path(__file__).with_name("pypsa_committable_cost.txt").write_text(f"{n.objective:.2f}\n")
