"""Makes up a year of weather and demand, and writes it as a case: `python make_solar_six.py DIR`.

The built-in `solar_six` is this script's output. Change it to make a case of your own.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit

times = pd.date_range("2023-01-01", "2023-12-31 23:30", freq="30min")
hour = (times.hour + times.minute / 60 + 0.25).to_numpy()
summer = -np.cos(2 * np.pi * (times.day_of_year.to_numpy() + 10) / 365)
rng = np.random.default_rng(2023)


def drift(hours):
    """A series of unit variance that forgets itself over about this many hours."""
    memory = np.exp(-0.5 / hours)
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal(len(times)))


def bump(at, width):
    return np.exp(-(((hour - at) / width) ** 2) / 2)


# Each series is a forecast, and then how it turns out.
shape = 0.62 + 0.16 * bump(8.5, 2) + 0.17 * bump(13, 3.5) + 0.36 * bump(19, 2)
demand = 900 * shape * (1 - 0.08 * summer) * np.where(times.day_of_week >= 5, 0.88, 1)
demand = demand * np.exp(0.04 * drift(60))
demand = demand, demand * np.exp(0.02 * drift(5))
breeze = 1.3 * drift(30) - 0.35 * summer - 0.8
wind = expit(breeze), expit(breeze + 0.45 * drift(4))
clear_sky = np.maximum(np.cos(np.pi * np.clip((hour - 12.5) / (12 + 3.5 * summer), -1, 1)), 0)
clear_sky, sky = clear_sky**1.3 * (0.78 + 0.17 * summer), 1.3 * drift(20) + 0.5 * summer + 0.9
sun = clear_sky * expit(sky), clear_sky * expit(sky + 0.6 * drift(2))

folder = Path(sys.argv[1] if len(sys.argv) > 1 else "solar_six")
folder.mkdir(exist_ok=True)
for prefix, version, period in [("", 0, "60min"), ("actual_", 1, "30min")]:
    series = {"total": demand[version], "Wind": wind[version], "Solar": sun[version]}
    table = pd.DataFrame(series, times).resample(period).mean()
    table.insert(0, "date", table.index.strftime("%Y-%m-%d"))
    table.insert(1, "period", table.groupby("date").cumcount() + 1)
    for name, columns, digits in [("demand", ["total"], 0), ("availability", ["Wind", "Solar"], 3)]:
        own = table[["date", "period", *columns]].round(digits)
        own.to_csv(folder / f"{prefix}{name}.csv", float_format="%g", index=False)

files = {
    "case.toml": """version = 1
description = "A made-up year of sun and wind, with ramp limits and two batteries"
source = "Made up, by examples/make_solar_six.py."
offer_floor = -100
offer_cap = 400
""",
    "generators.csv": """name,node,technology,capacity_mw,cost_a,cost_b,min_mw,ramp_mw_per_hour,co2_per_mwh
Coal,North,coal,300,22,0.02,110,40,0.95
Gas,East,gas,380,45,0.05,0,80,0.37
Peaker,City,gas,200,90,0.15,0,,0.55
Diesel,South,oil,350,150,0.15,0,,0.75
Wind,Coast,wind,450,-20,0.01,0,,0
Solar,Plain,solar,600,-8,0.005,0,,0
""",
    "storage.csv": """name,node,power_mw,energy_mwh,charge_efficiency,discharge_efficiency,wear_cost
City battery,City,60,120,0.95,0.95,4
Plain battery,Plain,50,200,0.93,0.93,3
""",
    "branches.csv": """from,to,reactance,capacity_mw
North,Coast,0.03,400
Coast,City,0.03,450
City,South,0.02,350
South,Plain,0.03,250
Plain,East,0.03,300
East,North,0.03,350
East,City,0.04,400
""",
    "loads.csv": "name,node,share\nCity,City,0.55\nSouth,South,0.25\nEast,East,0.2\n",
    "nodes.csv": "name,x,y\nNorth,1,3\nCoast,0,2\nCity,0.4,0.9\nSouth,1.2,0\nPlain,2.4,0.7\nEast,2,2\n",
}
for name, text in files.items():
    (folder / name).write_text(text, encoding="utf-8")
