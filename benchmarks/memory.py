"""`make bench-memory`: the peak memory of the largest process, for a job and for one ten times as long."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

NAME, LIMIT_MB, MOST_GROWTH = "precoded:2REC:1/4", 500, 1.1


def peak_mb(folder, line):
    process = subprocess.Popen([sys.executable, "-m", "cpmodem", *line.split()], cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"`cpmodem {line}` failed")
    return usage.ru_maxrss / 1024


def main():
    with tempfile.TemporaryDirectory() as folder:
        jobs = {"ber, 1e8 and 1e9 bits": [f"ber {NAME} --ebn0 20 --max-bits {bits}" for bits in ("1e8", "1e9")]}
        for size in (1, 10):
            Path(folder, f"{size}.bin").write_bytes(np.random.default_rng(0).bytes(660_000 * size))
        for job, line in {
            "send": f"send {NAME} SIZE.bin SIZE.cf32",
            "detect": f"detect {NAME} SIZE.cf32 --out bits",
            "receive": f"receive {NAME} SIZE.cf32 back",
            "demodulate": f"demodulate {NAME} SIZE.cf32 --json",
        }.items():
            jobs[f"{job}, 0.2 and 2 GB"] = [line.replace("SIZE", size) for size in ("1", "10")]
        within = True
        for job, (short, long) in jobs.items():
            peak_mb(folder, short)  # the first run may compile
            small, large = peak_mb(folder, short), peak_mb(folder, long)
            print(f"{job:<26}{small:6.0f} MB{large:6.0f} MB   ratio {large / small:.2f}", flush=True)
            within &= large < LIMIT_MB and large / small < MOST_GROWTH
    sys.exit(0 if within else f"Missed: more than {LIMIT_MB} MB, or growth")


if __name__ == "__main__":
    main()
