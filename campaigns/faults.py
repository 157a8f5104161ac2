"""Plants faults in a copy of the gateware, one at a time. `bitsde verify` must catch each."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import bitsde

# What is wrong, in which file of hw/, the right text, the wrong one, and options for `verify`.
FAULTS = [
    ("a wrong LFSR tap", "noise/lfsr.py", "z.shift_left(q)", "z.shift_left(q + (k == 25))", ""),
    (
        "a wrong rotation in the seed hash",
        "noise/seed_hash.py",
        "rotate_left(16)",
        "rotate_left(15)",
        "",
    ),
    (
        "truncation for rounding",
        "lib/primitives.py",
        "return floor + (",
        "return floor + 0 * (",
        "",
    ),
    (
        "ties rounded up",
        "lib/primitives.py",
        "value.data - 1], floor & 1)",
        "value.data - 1], 1)",
        "",
    ),
    ("no sticky bit", "lib/primitives.py", "| args[0][: value.data].any()", "", ""),
    (
        "saturation that wraps",
        "lib/primitives.py",
        "Mux(above, high, args[0])",
        "args[0]",
        "--blocks",
    ),
    (
        "one table entry",
        "lib/primitives.py",
        "    answers = []\n",
        "    answers = []\n    if len(entries) == 512:\n        entries[9] += 1\n",
        "",
    ),
    (
        "a latency off by one",
        "lane/lane_pair.py",
        "first, self.at.increments)",
        "first, self.at.noise)",
        "",
    ),
    (
        "the coarse path keeps the low bits",
        "noise/tree_walk.py",
        "(self.node.height - self.coarse)",
        "self.node.height",
        "",
    ),
    (
        "the wrong child's sum",
        "noise/tree_walk.py",
        "siblings[1], siblings[0]",
        "siblings[0], siblings[1]",
        "",
    ),
    (
        "a coarse step from one fine increment",
        "noise/scheme1.py",
        "coarse(first, second)",
        "coarse(first, first)",
        "--scheme 1",
    ),
    (
        "the coarse path with fine coefficients",
        "lane/lane_pair.py",
        "settings.coarse)",
        "settings.fine)",
        "",
    ),
    (
        "one sample too many",
        "lane/lane_pair.py",
        "remaining.eq(self.word)",
        "remaining.eq(self.word + 1)",
        "",
    ),
    ("a lost carry in the sums", "lib/accumulator.py", "carry_in = carry", "carry_in = 0", ""),
    ("a square with a wrong cross term", "core/moments.py", "(low, high)", "(low, low)", ""),
    (
        "two blocks with one seed",
        "noise/seeder.py",
        "tag, block)",
        "tag)",
        "--lanes 2 --levels 12:12 --samples 7",
    ),
    (
        "a shared generator that loses one lane's seed",
        "noise/lfsr.py",
        "self.advance | self.park",
        "self.advance",
        "--lanes 2 --precision auto",
    ),
    (
        "a job that starts before its tables are full",
        "lane/folded_tables.py",
        "~filling & ~entry.write",
        "1",
        "--lanes 4 --precision auto --scheme 1",
    ),
    (
        "tables that keep the last job's coefficients",
        "lane/folded_tables.py",
        "m.If(changed)",
        "m.If(changed & filling)",
        "--lanes 4 --precision auto --scheme 1",
    ),
]


def verify(folder: Path, options: str) -> subprocess.CompletedProcess[str]:
    command = [sys.executable, "-B", "-m", "bitsde", "verify", "gbm-max", "--sim", "icarus"]
    command += ["--seed", "1", "--levels", "0:5", "--samples", "40", *options.split()]
    environment = os.environ | {"PYTHONPATH": str(folder), "BITSDE_CACHE": str(folder / "cache")}
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=False)


def main() -> int:
    missed = 0
    with tempfile.TemporaryDirectory() as name:
        folder, compiled = Path(name), shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(bitsde.__file__).parent, folder / "bitsde", ignore=compiled)
        verify(folder, "").check_returncode()
        for fault, file, right, wrong, options in FAULTS:
            path = folder / "bitsde/hw" / file
            source = path.read_text()
            assert source.count(right) == 1, f"{file} no longer holds {right!r}"
            path.write_text(source.replace(right, wrong))
            found = [
                line for line in verify(folder, options).stderr.splitlines() if "mismatch:" in line
            ]
            path.write_text(source)
            missed += not found
            print(
                f"{fault}: {found[0].partition('mismatch: ')[2] if found else 'MISSED'}", flush=True
            )
    print(f"{len(FAULTS) - missed} of {len(FAULTS)} faults caught")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
