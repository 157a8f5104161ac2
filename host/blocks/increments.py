"""The Brownian increments of each scheme, for a fine and a coarse path."""

from typing import Any

import numpy as np
from amaranth import Cat, Module, Signal
from amaranth.lib import data

from bitsde.base.exceptions import require_integer
from bitsde.base.option_names import named
from bitsde.compiler.design import LEAST_SLOTS
from bitsde.compiler.noise.bit_layout import WORD_BITS, draws_per_path
from bitsde.compiler.noise.scheme1 import Scheme1
from bitsde.compiler.noise.scheme2 import Scheme2
from bitsde.hw.lane.sequencer import Sequencer
from bitsde.hw.lib.delay import delayed
from bitsde.hw.noise import scheme1, scheme2
from bitsde.hw.noise.increments import NODE_LEAD, increment_shape
from bitsde.hw.noise.lfsr import Lfsr113
from bitsde.reference.models.increments import Increments, fixed_increments
from bitsde.reference.models.sample_words import tree_nodes

from .source import Source, checked_fraction_bits, fresh_words, words_of

MAX_TREE_LEVEL = 14  # so that a draw is one word
_STEPS = ("first", "second", "coarse")


def _records(increments: Increments, **more: np.ndarray) -> np.ndarray:
    fine, coarse = increments
    columns = dict(zip(_STEPS, (fine[:, ::2], fine[:, 1::2], coarse), strict=True)) | more
    fields = [(name, np.int64) for name in columns]
    return np.rec.fromarrays(np.broadcast_arrays(*columns.values()), dtype=fields)


class Scheme1Increments(Source):
    """Independent increments of Scheme 1, in units of the root of a fine step's length.

    A payload has the fields `first` and `second`, which are the normal values of two fine steps
    with `bits` random bits each, and their sum `coarse`. All have `fraction_bits` fraction bits.

    Example:
        >>> from bitsde.blocks import Scheme1Increments
        >>> steps = Scheme1Increments().model(100, seed=1)
        >>> bool((steps["first"] + steps["second"] == steps["coarse"]).all())
        True
    """

    def __init__(self, *, bits: int = 10, fraction_bits: int = 12) -> None:
        require_integer(named("bits"), bits, 1, WORD_BITS // 2)
        self.bits, self.fraction_bits = bits, checked_fraction_bits(fraction_bits)
        self._scheme = Scheme1(bits, fraction_bits)
        super().__init__(data.StructLayout(dict.fromkeys(_STEPS, increment_shape(self._scheme))))

    def model(self, count: int, *, seed: int) -> np.ndarray:
        draws = words_of(seed, count) >> WORD_BITS - 2 * self.bits
        words = np.stack(np.divmod(draws, 2**self.bits), axis=1)
        return _records(fixed_increments(self._scheme, [words])).ravel()

    def _pipeline(self, m: Module, lfsr: Lfsr113, seeded: Signal) -> tuple[Any, Any]:
        valid, word = fresh_words(m, lfsr, seeded)
        m.submodules.increments = own = scheme1.Scheme1Increments(self._scheme)
        m.d.comb += own.draw.eq(word[-len(own.draw) :])
        valid = delayed(m, "valid", valid, own.latency, control=True)
        return valid, Cat(own.first, own.second, own.coarse)


class Scheme2Increments(Source):
    """Increments of Scheme 2, the Lévy-Ciesielski construction, for paths of 2^`level` fine steps.

    `PATHS` paths take turns, as they do in a pipeline. A payload has the number of its `path`, the
    increments of two fine steps as `first` and `second`, and that of a coarse step as `coarse`.
    Each is in units of the root of its own step's length, with `fraction_bits` fraction bits.
    `last` marks the end of a path, after which a new one begins.

    Example:
        >>> from bitsde.blocks import Scheme2Increments
        >>> steps = Scheme2Increments(level=3).model(32, seed=1)
        >>> steps["last"][steps["path"] == 0].tolist()
        [0, 0, 0, 1]
    """

    PATHS = 2 * LEAST_SLOTS

    def __init__(self, *, level: int = 6, fraction_bits: int = 12) -> None:
        require_integer(named("level"), level, 1, MAX_TREE_LEVEL)
        self.level, self.fraction_bits = level, checked_fraction_bits(fraction_bits)
        self._scheme = Scheme2(level, fraction_bits, precision=max(fraction_bits + 6, 16))
        fields = dict.fromkeys(_STEPS, increment_shape(self._scheme))
        super().__init__(data.StructLayout(fields | {"path": range(self.PATHS), "last": 1}))

    def model(self, count: int, *, seed: int) -> np.ndarray:
        require_integer("count", count, 1, 2**32)
        paths, length = self.PATHS, draws_per_path(self.level)
        batches = -(-count // (paths * length))
        words = words_of(seed, paths * (self._scheme.warm_up_draws(self.level) + batches * length))
        draws = words.astype(np.uint64).reshape(1, -1, paths) << WORD_BITS
        tree = [each[0].T.reshape(paths * batches, -1) for each in tree_nodes(self.level, draws)]
        path, last = np.arange(paths).repeat(batches)[:, None], np.arange(length) == length - 1
        records = _records(fixed_increments(self._scheme, tree), path=path, last=last.astype(int))
        return records.reshape(paths, -1).T.ravel()[:count]

    def _pipeline(self, m: Module, lfsr: Lfsr113, seeded: Signal) -> tuple[Any, Any]:
        scheme, slots = self._scheme, self.PATHS // 2
        sequencer = Sequencer(scheme, slots=slots, max_level=self.level, pairs=1, drain=None)
        own = scheme2.Scheme2Increments(scheme, slots=slots)
        m.submodules.sequencer, m.submodules.increments = sequencer, own
        scheme2.share_wide_tables(m, "wide_table", [own])
        token, to_word = sequencer.token, Lfsr113.LATENCY + 1
        _, word = fresh_words(m, lfsr, token.node.valid)
        m.d.comb += [sequencer.level.eq(self.level), sequencer.go.eq(seeded)]
        m.d.comb += own.node.eq(delayed(m, "node", token.node, to_word - NODE_LEAD))
        m.d.comb += own.draw.eq(word[-len(own.draw) :])

        # The draws before a path's first only fill the tree.
        running = Signal()
        path = Signal(range(self.PATHS))
        marks = Cat(token.first | running, token.last)
        valid, last = delayed(m, "marks", marks, to_word + own.latency, control=True)
        m.d.sync += [running.eq(marks[0]), path.eq(path + valid)]
        return valid, Cat(own.first, own.second, own.coarse, path, last)
