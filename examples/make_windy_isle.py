"""Makes up a year of gusty wind and mild demand, as a case: `python make_windy_isle.py DIR`.

The built-in `windy_isle` is this script's output. Its cheap hours follow the wind, not the clock.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit

HOURS = 3.0  # over which a gust builds and fades

times = pd.date_range("2023-01-01", "2023-12-31 23:00", freq="h")
memory = np.exp(-1 / HOURS)
# Filtering twice gives fronts that come and go smoothly.
breeze = lfilter(
    [1], [1, -2 * memory, memory**2], np.random.default_rng(2023).normal(size=len(times))
)
series = pd.DataFrame({"date": times.strftime("%Y-%m-%d"), "period": times.hour + 1})
series["Wind"] = expit(1.2 * breeze / breeze.std() - 0.2).round(2)
series["total"] = (900 - 80 * np.cos(2 * np.pi * (times.hour.to_numpy() - 4) / 24)).round()

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "windy_isle")
folder.mkdir(exist_ok=True)
for name, column in [("demand", "total"), ("availability", "Wind")]:
    series[["date", "period", column]].to_csv(
        folder / f"{name}.csv", float_format="%g", index=False
    )

files = {
    "case.toml": """version = 1
description = "A made-up year on one node, where a battery and a slow plant follow the wind"
source = "Made up, by examples/make_windy_isle.py."
offer_floor = 0
offer_cap = 200
""",
    "generators.csv": """name,node,technology,capacity_mw,cost_a,cost_b,ramp_mw_per_hour
Thermal fleet,Isle,gas,1200,5,0.06,
Slow plant,Isle,coal,60,62,0,15
Wind,Isle,wind,800,0,0,
""",
    "storage.csv": """name,node,power_mw,energy_mwh,charge_efficiency,discharge_efficiency,wear_cost
Battery,Isle,100,200,0.95,0.95,2
""",
    "loads.csv": "name,node\nTown,Isle\n",
}
for name, text in files.items():
    (folder / name).write_text(text, encoding="utf-8")
