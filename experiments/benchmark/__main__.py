"""The benchmark: `python experiments/benchmark [peers] [targets] [processes]`, by default all.

It needs the extra `peers`, and exits 1 if a peer that rounds every operation differs from us.
"""

import os
import platform
import sys

import scale
import speed
from tabulate import tabulate

PARTS = {
    "peers": (speed.peer_table, ["Peer, 4 states", "Its µs a step", "Ours", "Check"]),
    "targets": (speed.targets, ["Work", "Target", "Measured", ""]),
    "processes": (scale.processes, ["Process", "Seconds", "Peak MB", "Target", ""]),
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"Unknown part {unknown.pop()!r}. The parts are {', '.join(PARTS)}.")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    for name in sys.argv[1:] or PARTS:
        rows, headers = PARTS[name]
        print(tabulate(rows(), headers, "github", floatfmt=".3g"), end="\n\n", flush=True)
