"""Time and peak memory of `pass-gym solve` against the number of drops: python benchmarks/file_scaling.py"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from pass_gym import Config, _text
from pass_gym.system.channel import channel_at


def measure(path):
    words = [sys.executable, "-m", "pass_gym", "solve", path, "--out", f"{path}.out.csv"]
    started = time.perf_counter()
    process = subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"solving {path} failed")
    return [f"{time.perf_counter() - started:.1f}", f"{usage.ru_maxrss / 1000:.0f}"]


if __name__ == "__main__":
    rows = [["file", "drops", "seconds", "peak MB"]]
    with tempfile.TemporaryDirectory() as folder:
        for size in (1, 10_000, 100_000):
            positions_m = np.random.default_rng(0).uniform(-5, 5, (size, 4, 2))
            table = np.column_stack([np.arange(size).repeat(4), positions_m.reshape(-1, 2)])
            np.savetxt(Path(folder, f"{size}.csv"), table, "%g", ",", header="drop,x,y")
            np.save(Path(folder, f"{size}.npy"), channel_at(Config(), positions_m))
            rows += [[kind, f"{size:,}", *measure(Path(folder, f"{size}.{kind}"))] for kind in ("csv", "npy")]
    print(_text.columns([rows[0], *sorted(rows[1:], key=lambda row: row[0])]))
