"""Pipeline registers and delay lines, each named after what it carries."""

import math
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from .ram import Ram
from .target import target_of

MEMORY_CLOCKS = 5  # a shorter line is cheaper in flip-flops, whatever its width
_BLOCK_RAM_CLOCKS = 32  # a longer one may be a block RAM, whose late answer needs a register
_MASKED_CLOCKS = 16  # a longer control line is cheaper with a mask than with resets


class Delay(wiring.Component):
    """A delay line: `output` is `input` as it was `clocks` clocks ago.

    A large line goes into RAM. Reset clears a `control` line, or masks a long one until it has
    filled again. The signals are named as `delayed` describes.
    """

    def __init__(
        self, name: str, shape: Any, clocks: int, *, control: bool = False, age: int = 0
    ) -> None:
        self.clocks, self.control = clocks, control
        self.names = _tap_names(name, age, clocks)
        super().__init__({"input": In(shape), "output": Out(shape)})
        Value.cast(self.input).name = f"{self.names[-1]}_in"
        Value.cast(self.output).name = f"{self.names[-1]}_out"

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        value = Value.cast(self.input)
        if self.control and self.clocks >= _MASKED_CLOCKS:
            age = Signal(range(self.clocks))
            filled = Signal()
            m.d.sync += [age.eq(_plus_one(age)), filled.eq(filled | (age == self.clocks - 2))]
            value = delayed(m, f"{self.names[0]}_unmasked", value, self.clocks - 1)
            value = registered(m, self.names[-1], Mux(filled, value, 0), control=True)
        elif self._is_large(platform) and not self.control:
            words = self.clocks - 1 if self.clocks > _BLOCK_RAM_CLOCKS else self.clocks
            m.submodules.ring = ring = Ram(len(value), words)
            oldest = ring_counter(m, "oldest", words)
            newest = Signal(range(words), init=words - 1, reset_less=True)
            m.d.sync += newest.eq(oldest)
            m.d.comb += [ring.write_address.eq(newest), ring.write_data.eq(value)]
            m.d.comb += [ring.write.eq(1), ring.read_address.eq(oldest)]
            value = ring.read_data
            if words < self.clocks:
                value = registered(m, self.names[-1], value)
        else:
            for name in self.names:
                value = registered(m, name, value, control=self.control)
        m.d.comb += Value.cast(self.output).eq(value)
        return m

    def _is_large(self, platform: Any) -> bool:
        target, width = target_of(platform), len(Value.cast(self.input))
        least_bits = target.delay_memory_bits * max(1, math.ceil(width / target.ram_width))
        return width * self.clocks >= least_bits and self.clocks >= MEMORY_CLOCKS


def registered(m: Module, name: str, value: Any, *, control: bool = False) -> Any:
    """Return a register called `name` that shows `value` one clock later.

    Reset clears it only if it is marked as `control`. Data needs no reset, which saves wiring.
    """
    register = Signal(value.shape(), reset_less=not control, name=name)
    m.d.sync += register.eq(value)
    return register


def delayed(
    m: Module, name: str, value: Any, clocks: int, *, control: bool = False, age: int = 0
) -> Any:
    """Return `value` as it was `clocks` clocks ago. Reset clears only a `control` line.

    The registers are called `name_d1`, `name_d2` and so on. A line that continues another one
    gives that one's length as `age`, and counts on from there.
    """
    assert clocks >= 0, f"{name} is needed before it is ready"
    if clocks < MEMORY_CLOCKS:
        for tap in _tap_names(name, age, clocks):
            value = registered(m, tap, value, control=control)
        return value
    line = Delay(name, value.shape(), clocks, control=control, age=age)
    m.submodules[f"{line.names[-1]}_line"] = line
    m.d.comb += line.input.eq(value)
    return line.output


def ring_counter(m: Module, name: str, period: int) -> Signal:
    """Return a counter that runs from 0 to `period` − 1, round and round. It needs no reset, as it
    finds into that round from any value."""
    count, last = Signal(range(period), reset_less=True, name=name), period - 1
    wraps = Cat(bit for index, bit in enumerate(count) if last >> index & 1).all()
    m.d.sync += count.eq(Mux(wraps, 0, _plus_one(count)))
    return count


def _plus_one(count: Signal) -> Value:
    """Add 1 without a carry chain, which would take several times the cells for so few bits."""
    return count ^ Cat(1, *(count[:bits].all() for bits in range(1, len(count))))


def _tap_names(name: str, age: int, clocks: int) -> list[str]:
    return [f"{name}_d{age + clock}" for clock in range(1, clocks + 1)]
