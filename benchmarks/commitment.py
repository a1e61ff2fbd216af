"""Compares the two ways to commit, on 20 days spread over the year of rts_gmlc."""

import time

import numpy as np

import gridbid

case, rows = gridbid.load_case("rts_gmlc"), []
gridbid.clear(case, commitment="rounded", engine="compiled")  # so that no day pays for compiling
for day in range(9, 366, 18):
    row = []
    for way in ("optimal", "rounded"):
        began = time.perf_counter()
        result = gridbid.clear(case, day=day, commitment=way, engine="compiled")
        seconds = time.perf_counter() - began
        row.append(
            [result.cost.sum(), seconds, result.shed.sum() + result.spill.sum(), result.timed_out]
        )
    rows.append(row)
    print(
        case.date(day),
        *(f"{cost:12,.0f} in {seconds:5.2f} s" for cost, seconds, *_ in row),
        flush=True,
    )

cost, seconds, unmet, late = np.transpose(rows, (2, 1, 0))
above = cost[1] / cost[0] - 1
print(f"rounded costs {above.mean():.2%} more on average, and {above.max():.2%} at most.")
print(
    f"It is {seconds[0].sum() / seconds[1].sum():.1f} times as fast, and on the median day", end=" "
)
print(
    f"{np.median(seconds[0] / seconds[1]):.1f} times. Mean seconds: {seconds.mean(axis=1).round(2)}."
)
print(
    f"MWh shed or spilled: {unmet.sum(axis=1).round(3)}. Searches at the time limit: {late.sum():.0f}."
)
