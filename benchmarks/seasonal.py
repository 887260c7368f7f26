"""A year of a hydrogen hub with a seasonal store, in windows and at once: `python -m benchmarks.seasonal`.

All data is assumed. Each run has a process of its own, so that its peak memory is its own.
"""

from __future__ import annotations

import json
import resource
import subprocess
import sys
import time
from typing import Any

import numpy as np
import pandas as pd

import netsim

WINDOW, OVERLAP = 168, 48


def hub(days: int = 365, seed: int = 0) -> Any:
    """Sun, wind and the grid feed an electrolyser. A cavern carries hydrogen from summer to the winter's demand."""
    rng, hour = np.random.default_rng(seed), np.arange(24 * days)
    winter, noon = np.cos(2 * np.pi * hour / 8760), -np.cos(2 * np.pi * hour / 24)

    def weather(memory_h: int) -> np.ndarray:
        kernel = np.exp(-np.arange(6 * memory_h) / memory_h)
        return np.convolve(rng.normal(size=len(hour) + len(kernel) - 1), kernel, "valid") / np.linalg.norm(kernel)

    sun = np.clip(noon + 0.1 - 0.3 * winter, 0, 1) * np.clip(0.65 - 0.25 * winter + 0.2 * weather(24), 0.05, 1)
    wind = np.clip(0.33 + 0.08 * winter + 0.3 * weather(30), 0, 1)
    price = 85 + 25 * winter + 12 * np.sin(4 * np.pi * (hour - 5) / 24) - 55 * sun - 50 * wind + 10 * weather(6)
    profiles = pd.DataFrame({"sun": sun, "wind": wind, "price": price, "sale": price - 15, "use": 9 + 4 * winter})

    def electric(kind: str, **fields: Any) -> dict[str, Any]:
        return {"type": kind, "carrier": "electricity", **fields}

    port = {"max": 10, "efficiency": 0.95}
    devices = {
        "grid": electric("supply", price="price", max=30, sell_price="sale", sell_max=15, peak_price=55 * days),
        "solar": electric("renewable", profile="sun", scale=40),
        "turbines": electric("renewable", profile="wind", scale=20),
        "battery": electric("storage", energy={"max": 20, "initial": 10}, charge=port, discharge=port),
        "electrolyser": {"type": "converter", "input": "electricity", "outputs": {"hydrogen": 0.68}, "max": 22},
        "cavern": {
            "type": "storage",
            "carrier": "hydrogen",
            "energy": {"max": 20_000, "cyclic": True},
            "charge": {"max": 15, "efficiency": 0.96},
            "discharge": {"max": 15},
        },
        "trailers": {"type": "supply", "carrier": "hydrogen", "price": 220, "max": 6},
        "offtake": {"type": "demand", "carrier": "hydrogen", "profile": "use", "shed_cost": 1000},
    }
    return netsim.build(name="hydrogen hub", time={"steps": len(hour)}, profiles=profiles, devices=devices)


def measure(days: int, seed: int, window: int) -> dict[str, float]:
    case, began = hub(days, seed), time.process_time()
    result = netsim.run(case, window=window or None, overlap=OVERLAP if window else None)
    assert result.cost is not None and result.verdict == "holds"
    return {
        "cost": result.cost,
        "cavern_swing_mwh": float(np.ptp(result.schedule["cavern.level"])),
        "cpu_s": time.process_time() - began,
        "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
    }


def main() -> None:
    rows = {}
    for days, window in ((91, WINDOW), (365, WINDOW), (730, WINDOW), (365, 0)):
        command = [sys.executable, "-m", "benchmarks.seasonal", str(days), "0", str(window)]
        answer = subprocess.run(command, capture_output=True, check=True).stdout
        rows[days, "windows" if window else "single"] = json.loads(answer)
    print(pd.DataFrame(rows).T.round(1).to_string())
    rolled, single = rows[365, "windows"]["cost"], rows[365, "single"]["cost"]
    print(f"The year in windows costs {(rolled - single) / abs(single):.2%} more than the single solve.")


if __name__ == "__main__":
    print(json.dumps(measure(*map(int, sys.argv[1:])))) if sys.argv[1:] else main()
