"""How the time and the memory of a sweep grow with its points, when those take few samples."""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

SIZES = (200, 2000)
# The first value of kappa. A far one leaves each other point with a core of its own.
KINDS = {"One core": 2, "A core for each point": 30}


def measured(folder: Path, first: float, points: int) -> tuple[float, float]:
    """The seconds and the peak MiB of the command, which keeps a checkpoint."""
    values = ",".join(map(str, [first, *np.linspace(2, 2.2, points - 1)]))
    line = [sys.executable, "-m", "bitsde", "sweep", "ou", "--over", f"kappa={values}"]
    line += ["--eps", "0.5", "--seed", "1", "--checkpoint", str(folder / f"{first}-{points}.log")]
    environment = os.environ | {"BITSDE_CACHE": str(folder), "OPENBLAS_NUM_THREADS": "1"}
    no_output = [(os.POSIX_SPAWN_OPEN, 1, os.devnull, os.O_WRONLY, 0)]
    began = time.perf_counter()
    process = os.posix_spawn(line[0], line, environment, file_actions=no_output)
    _, status, usage = os.wait4(process, 0)
    if status:
        sys.exit(f"the sweep of {points} points failed")
    return time.perf_counter() - began, usage.ru_maxrss / 1024


def main() -> None:
    print("| Cores | Points | Seconds | MiB |\n|---|---|---|---|")
    for kind, first in KINDS.items():
        with tempfile.TemporaryDirectory() as folder:
            measured(Path(folder), first, 3)  # compiles the kernels
            for points in SIZES:
                seconds, memory = measured(Path(folder), first, points)
                print(f"| {kind} | {points:,} | {seconds:.1f} | {memory:.0f} |", flush=True)


if __name__ == "__main__":
    main()
