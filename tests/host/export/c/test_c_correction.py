"""The paths with which the header corrects round-off, against the NumPy models on the same bits."""

import ctypes
import subprocess

import numpy as np
import pytest
from c_on_twin import STRICT

from bitsde.compiler.interface.registers import RegisterMap
from bitsde.compiler.noise.scheme2 import word_bits
from bitsde.export.c.correction import c_correction
from bitsde.export.c.header import c_header
from bitsde.reference.models import float_model, increments, integer_model
from support import STRIP, design

PROGRAM = """
#include "core.h"
void draw(uint64_t state, uint32_t count, uint64_t *out) {
    while (count--) *out++ = core_random_(&state);
}
void walk(uint64_t state, uint32_t level, uint32_t count, int64_t *fixed, double *real) {
    const core_parameters parameters = core_default_parameters();
    while (count--) {
        core_path_ paths[2];
        if (!core_begin_both_(&parameters, level, paths)) return;
        core_walk_(paths, level, level > CORE_MIN_LEVEL, &state);
        for (uint32_t n = 0; n < 2 * CORE_OUTPUTS; n++)
            core_values_(paths + n / CORE_OUTPUTS, n % CORE_OUTPUTS, fixed++, real++);
    }
}
"""
DESIGNS = {
    "scheme 2": ("gbm-max", {}, (0, 1, 6)),
    "words cut short": ("ou", {"precision": "auto", "max_level": 16}, (15,)),
    "refine 4": ("cir-positive", {"refine": 4}, (1, 2, 4)),
    "bridges and settled paths": ("heston-barrier", {"auto": True}, (0, 4)),
    "antithetic": ("heston", {"antithetic": True}, (0, 3)),
    "jumps": ("merton", {}, (3,)),
    "tables": ("local-volatility", {}, (5,)),
    "outputs": (STRIP, {}, (2,)),
}


def tree_words(bits, level, sources):
    """From the generator's values in the order in which C takes them, a row for each sample."""
    trees, columns = [[[] for _ in range(level + 1)] for _ in range(sources)], iter(bits.T)
    for pair in range(max(2**level // 2, 1)):
        top = (pair & -pair).bit_length() - 1 if pair else level
        for tree in trees:
            for height in range(top, -1, -1):
                tree[height].append(next(columns) >> np.uint64(64 - word_bits(height)))
    return [[np.array(row).T.astype(np.int64) for row in tree] for tree in trees]


def models(built, level, bits):
    """The integer model's samples, and float64's increments."""
    if built.options.scheme == "2":
        words = tree_words(bits, level, len(built.sources))
        return words, [*map(increments.float_increments, built.sources, words)]
    shape = len(bits), -1, len(built.sources), min(2**level, 2)
    rows = np.moveaxis(bits.reshape(shape), 2, 0).reshape(len(built.sources), len(bits), -1)
    cells = ((rows >> np.uint64(12)) + 0.5) * 2.0 ** (built.scheme.bits - 52)
    words = [[each] for each in cells.astype(np.int64)]
    return words, [*map(increments.true_increments, built.sources, words, cells % 1)]


@pytest.mark.parametrize("name", DESIGNS)
def test_the_paths_are_those_of_the_models(tmp_path, name):
    problem, options, levels = DESIGNS[name]
    built = design(problem, **options)
    header = c_header(RegisterMap(built), "core", c_correction(built, "core"))
    (tmp_path / "core.h").write_text(header, encoding="utf-8")
    (tmp_path / "run.c").write_text(PROGRAM)
    command = ["cc", *STRICT, "-O1", "-shared", "-fPIC", "run.c", "-lm", "-o", "run.so"]
    subprocess.run(command, cwd=tmp_path, check=True)
    library, seed = ctypes.CDLL(tmp_path / "run.so"), ctypes.c_uint64(7)
    for level in levels:
        count, coupled = max(2048 >> 2 * level, 2), level > built.coarsest_level
        bits = np.zeros((count, len(built.sources) << level), dtype=np.uint64)
        fixed, real = (np.zeros((count, 2, built.outputs), kind) for kind in (np.int64, float))
        library.draw(seed, bits.size, bits.ctypes)
        library.walk(seed, level, count, fixed.ctypes, real.ctypes)

        words, true_increments = models(built, level, bits)
        wanted = integer_model.samples(built, level, words, coupled=coupled)
        assert (wanted.all_fine == fixed[:, 0].T).all()
        assert (fixed[:, 1].T * coupled == wanted.all_coarse).all()
        differences = float_model.differences(built, level, true_increments, coupled=coupled)
        assert pytest.approx(differences, abs=1e-6) == (real[:, 0] - coupled * real[:, 1]).T
