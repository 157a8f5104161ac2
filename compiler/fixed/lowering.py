"""Lowering: turns the recurrence over real numbers into integer programs.

Each operation's entry in the table says which of the methods under "Operations" lowers it. A
uniform node becomes a coefficient, which the host computes and writes to a register.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial, reduce

from bitsde.compiler.dag import ordered
from bitsde.compiler.integer import function_units, program
from bitsde.compiler.integer.fixed_point import Fixed, integer_bits_for, quantise
from bitsde.compiler.integer.program import (
    MAX_WIDTH,
    Int,
    Program,
    clamp,
    literal,
    outside,
    port,
    register,
    select,
)
from bitsde.compiler.pilot.ranges import COEFFICIENT_SLACK
from bitsde.compiler.pilot.wording import Wording
from bitsde.compiler.problem import MAX_NOISES
from bitsde.compiler.stepping.recurrence import IS_COARSE, Variable, noise
from bitsde.compiler.symbolic.graph import Node, constant, variable
from bitsde.compiler.symbolic.guards import guards_of
from bitsde.compiler.symbolic.look_up import Precise
from bitsde.compiler.symbolic.operations import OPERATIONS
from bitsde.compiler.symbolic.outputs import OUTPUT

from .datapath import FAULT_BITS, Coefficient, Datapath
from .formats import MAX_OPERAND_BITS, MAX_SUM_BITS, Formats, shortest


def lower(formats: Formats, sources: Sequence[Fixed], wording: Wording) -> Datapath:
    """`sources` gives the format and the bounds of each source's values.

    Raises an `OverflowError` that names the value which fixed point cannot hold, if there is one.
    """
    if formats.ranges.too_large:
        node, limit = formats.ranges.too_large
        raise OverflowError(f"{wording.of(node)} passes {limit:g}, which is too large")
    lowering = _Lowering(formats, sources, wording)
    try:
        return lowering.datapath()
    except OverflowError:
        culprit = wording.of(lowering.latest)
        raise OverflowError(f"{culprit} spans too many orders of magnitude") from None


class _Lowering:
    def __init__(self, formats: Formats, sources: Sequence[Fixed], wording: Wording) -> None:
        self.formats, self.wording = formats, wording
        self.recurrence = recurrence = formats.recurrence
        self.latest = recurrence.payoff  # the node that is being lowered
        self.coefficients: dict[tuple[Node, int], Coefficient] = {}
        self.faults: list[tuple[str, Node, Int]] = []
        self.states = {
            each.name: formats.state(each) for each in recurrence.variables if not each.follows
        }
        self.guards = guards_of(recurrence.step_nodes)
        self.ports: dict[Node, Fixed] = {}
        self.kept: dict[Node, int] = {}  # the fraction bits of running extremes, by their update
        views = {index: sources[index % MAX_NOISES] for index in recurrence.noise_inputs}
        self.values = {
            noise(index): Fixed(port(f"noise{index}", own.raw.low, own.raw.high), own.fraction_bits)
            for index, own in views.items()
        }
        # The pilot run is too short to see the extremes of the noise itself.
        self.unbounded = set(self.values)

    def datapath(self) -> Datapath:
        variables = list(enumerate(self.recurrence.variables))
        for index, each in sorted(variables, key=lambda pair: pair[1].follows is not None):
            self.enter(index, each)
        updates = {}
        for index, each in variables:
            own = self.ports[variable(each.name)]
            updates[f"state{index}"] = self.lowered(each.update).to_odd(own.fraction_bits).raw
        raised = self.fault_mask(0)
        earlier = port("faults", 0, 2**raised.width - 1)
        step = Program(updates | {"faults": select(port("first", 0, 1), 0, earlier) | raised})
        signals = self.values

        step_faults, self.values = len(self.faults), dict(self.ports)
        self.values[OUTPUT] = Fixed(port("output", 0, self.recurrence.outputs - 1), 0)
        value = self.payoff(self.recurrence.payoff)
        payoff = Program({"value": value.raw, "faults": earlier | self.fault_mask(step_faults)})
        used = step.registers | payoff.registers
        return Datapath(
            step,
            step,
            step,
            payoff,
            value.fraction_bits,
            tuple(each for each in self.coefficients.values() if each.name in used),
            tuple(text for text, _, _ in self.faults),
            {node: each for node, each in (self.values | signals).items() if node != OUTPUT},
            tuple(node for _, node, _ in self.faults),
        )

    def enter(self, index: int, own: Variable) -> None:
        """A variable's value before a step: its port, or on the first step its initial value."""
        if own.follows:
            like = self.any_value(own.follows)
            if self.is_only_kept(own):
                needed = self.formats.fitted((variable(own.name), None), like.fraction_bits)
                like = like.at_most(max(needed, 2 - like.integer_bits))
                self.kept[own.update] = like.fraction_bits
            fraction_bits, initial = like.fraction_bits, self.formats.ranges.bounds(own.initial)
            ends = [like.raw.low, like.raw.high, *(quantise(x, fraction_bits) for x in initial)]
            low, high = min(ends), max(*ends, min(ends) + 1)
        else:
            state = self.states[own.name]
            low, high, fraction_bits = state.low, state.high, state.fraction_bits
        carried = port(f"state{index}", low, high)
        start = clamp(self.uniform(own.initial, fraction_bits).raw, low, high)
        node = variable(own.name)
        self.ports[node] = Fixed(carried, fraction_bits)
        self.values[node] = Fixed(select(port("first", 0, 1), start, carried), fraction_bits)

    def is_only_kept(self, own: Variable) -> bool:
        """Whether `own` is a running extreme whose errors only the functional feels, and once."""
        others = ordered(each.update for each in self.recurrence.variables if each != own)
        is_measured = (variable(own.name), None) in self.formats.needed
        return is_measured and own.update.op in ("min", "max") and variable(own.name) not in others

    def payoff(self, node: Node) -> Fixed:
        value, bits = self.any_value(node), self.formats.result_bits
        use, size = (node, None), value.integer_bits
        return value.at_most(self.formats.operand_resolution(use, size, bits, MAX_OPERAND_BITS))

    # Faults

    def watch(self, node: Node, complaint: str, flag: Int) -> None:
        if node in self.guards:
            flag &= self.truth(self.guards[node])
        if node in self.recurrence.coarse_only:
            flag &= self.truth(IS_COARSE)
        if flag != literal(0):
            self.faults.append((f"{self.wording.of(node)} {complaint}", node, flag))

    def fault_mask(self, start: int) -> Int:
        flags = [flag << (index % FAULT_BITS) for index, (*_, flag) in enumerate(self.faults)]
        return reduce(Int.__or__, flags[start:], literal(0))

    def saturated(self, node: Node, value: Fixed, low: int, high: int) -> Fixed:
        self.watch(node, "overflows", outside(value.raw, low, high))
        return Fixed(clamp(value.raw, low, high), value.fraction_bits)

    def limited(self, node: Node, value: Fixed) -> Fixed:
        """Saturate where interval arithmetic is far more pessimistic than the pilot run."""
        limit = self.formats.limit_bits(node)
        if limit is None or node in self.unbounded or value.integer_bits <= limit + 1:
            return value
        size = 2 ** max(1, limit + value.fraction_bits)
        return self.saturated(node, value, -size, size - 1)

    # Uniform nodes

    def uniform_integer_bits(self, node: Node) -> int:
        largest = max(map(abs, self.formats.ranges.bounds(node)))
        return integer_bits_for(largest * COEFFICIENT_SLACK)

    def uniform(self, node: Node, fraction_bits: int) -> Fixed:
        if node.op == "constant":
            return Fixed(literal(quantise(node.data, fraction_bits)), fraction_bits)
        if (node, fraction_bits) not in self.coefficients:
            ends = [x * COEFFICIENT_SLACK for x in self.formats.ranges.bounds(node)]
            low, high = (quantise(end, fraction_bits) for end in ends)
            self.add_coefficient(node, min(low, 0), max(high, 1), fraction_bits)
        return self.coefficients[node, fraction_bits].value

    def add_coefficient(self, node: Node, low: int, high: int, fraction_bits: int) -> Fixed:
        name = f"coefficient{len(self.coefficients)}"
        new = Coefficient(name, node, Fixed(register(name, low, high), fraction_bits))
        return self.coefficients.setdefault((node, fraction_bits), new).value

    def any_value(self, node: Node) -> Fixed:
        return self.operand(node, self.formats.payoff_bits) if node.uniform else self.lowered(node)

    def operand(self, node: Node, bits: int) -> Fixed:
        """`node` with a magnitude of `bits` bits, as a multiplier or a table takes it."""
        if node.op == "constant":
            raw, fraction_bits = shortest(node.data, bits)
            return Fixed(literal(raw), fraction_bits)
        resolution = partial(self.formats.operand_resolution, (node, self.latest))
        if node.uniform:
            size = self.uniform_integer_bits(node)
            return self.uniform(node, resolution(size, bits, MAX_OPERAND_BITS))
        value = self.lowered(node)
        if node.op == "table" and not isinstance(node.data, Precise):  # it has chosen its own bits
            return value
        most = max(bits, self.formats.most_operand_bits(node))
        fraction_bits = resolution(value.integer_bits, bits, most)
        if node in self.formats.ranges.sharp:  # rounding to odd would blow a tiny value up
            return value.to_even(min(fraction_bits, value.fraction_bits))
        return value.at_most(fraction_bits)

    def addends(self, node: Node) -> tuple[Int, Int, int]:
        """The two arguments of `node` in one format, and its fraction bits."""
        varying = {arg: self.lowered(arg) for arg in node.args if not arg.uniform}
        finest = max(value.fraction_bits for value in varying.values())
        args = (_within_reach(node.op, arg, varying.values()) for arg in node.args)
        left, right = (varying.get(arg) or self.uniform_addend(arg, finest) for arg in args)
        size = integer_bits_for(left.largest + right.largest)
        coarser, finer = sorted((left.fraction_bits, right.fraction_bits))
        common = self.kept.get(node, self.formats.sum_resolution(node, size, finer))
        if node.op in ("add", "sub"):
            common = self.formats.within_a_word(node, size, common)
        else:
            widest = max(left.integer_bits, right.integer_bits)
            common = max(self.formats.within_a_word(arg, widest, common) for arg in varying)
        if any(arg.op != "mul" for arg in varying):  # a state at its boundary loses no bits
            common = max(common, coarser)
        common = min(common, finer, MAX_SUM_BITS + 5 - size)
        return left.to_odd(common).raw, right.to_odd(common).raw, common

    def uniform_addend(self, node: Node, partner_fraction_bits: int) -> Fixed:
        size = self.uniform_integer_bits(node)
        bits = self.formats.operand_bits + self.formats.phase_bits[node]
        own = shortest(node.data, bits)[1] if node.op == "constant" else bits - size
        if self.formats.ranges.bounds(node) == (0, 0):
            return self.uniform(node, partner_fraction_bits)
        return self.uniform(node, min(max(own, partner_fraction_bits), MAX_SUM_BITS - size))

    # Operations

    def lowered(self, root: Node) -> Fixed:
        if root not in self.values:
            for node in ordered([root]):
                if node.uniform or node in self.values:
                    continue
                # Quotients and scaled values that noise reaches are bounded by their construction.
                if node.op not in ("hold", "div", "scaled") and not self.unbounded.isdisjoint(
                    node.args
                ):
                    self.unbounded.add(node)
                rule, self.latest = OPERATIONS[node.op].lower, node
                assert rule, f"only the host can compute {node.op}"
                value = rule(self, node)
                self.values[node] = value if node.op == "hold" else self.limited(node, value)
        return self.values[root]

    def exactly(self, node: Node, unit: Callable[..., Fixed]) -> Fixed:
        """For an operation that needs no rounding."""
        return unit(*map(self.any_value, node.args))

    def aligned(self, node: Node, combine: Callable[[Int, Int], Int]) -> Fixed:
        left, right, fraction_bits = self.addends(node)
        return Fixed(combine(left, right), fraction_bits)

    def compared(self, node: Node, test: Callable[[Int, Int], Int]) -> Fixed:
        return Fixed(self.aligned(node, test).raw, 0)

    def truth(self, condition: Node) -> Int:
        is_a_flag = condition == IS_COARSE
        raw = (self.uniform(condition, 0) if is_a_flag else self.any_value(condition)).raw
        return raw if (raw.low, raw.high) == (0, 1) else program.is_zero(raw) ^ 1

    def chosen(self, node: Node) -> Fixed:
        """Both choices keep all their bits, so a state that is not chosen anew stays as it is."""
        condition, *choices = node.args
        varying = {arg: self.lowered(arg) for arg in choices if not arg.uniform}
        finest = max((value.fraction_bits for value in varying.values()), default=-MAX_SUM_BITS)
        known = {arg: varying.get(arg) or self.uniform_addend(arg, finest) for arg in choices}
        finest = max(value.fraction_bits for value in known.values())
        for arg in (arg for arg in choices if arg.uniform):
            if self.formats.ranges.bounds(arg) == (0, 0):  # it has no format of its own
                known[arg] = self.uniform(arg, finest)
        values = [known[arg] for arg in choices]
        size = max(value.integer_bits for value in values)
        common = min(max(value.fraction_bits for value in values), MAX_SUM_BITS + 5 - size)
        return Fixed(select(self.truth(condition), *(v.to_odd(common).raw for v in values)), common)

    def looked_up(self, node: Node) -> Fixed:
        """The largest entry fills a multiplier, unless the smallest would keep too few bits."""
        sizes = [integer_bits_for(abs(x)) for x in node.data if x]
        bits = (
            self.formats.payoff_bits
            if isinstance(node.data, Precise)
            else self.formats.operand_bits
        )
        fraction_bits = min(
            max(bits - max(sizes), bits - 3 - min(sizes)), MAX_OPERAND_BITS - max(sizes)
        )
        fraction_bits *= not all(entry.is_integer() for entry in node.data)
        index = clamp(self.lowered(node.args[0]).floor().raw, 0, len(node.data) - 1)
        return Fixed(
            program.lookup((quantise(x, fraction_bits) for x in node.data), index), fraction_bits
        )

    def held(self, node: Node) -> Fixed:
        state = self.states[node.data]
        value = self.any_value(node.args[0]).to_even(state.fraction_bits)
        return self.saturated(node, value, state.low, state.high)

    def rounded(self, node: Node, value: Fixed) -> Fixed:
        bits = self.formats.sum_bits
        fraction_bits = self.formats.resolution(node, value.integer_bits, bits, MAX_SUM_BITS)
        return value.at_most(self.formats.within_a_word(node, value.integer_bits, fraction_bits))

    def product(self, node: Node) -> Fixed:
        bits = min(self.formats.operand_bits + self.formats.phase_bits[node], MAX_OPERAND_BITS)
        return self.rounded(node, self.whole_product(node.args[0], node.args[1], bits))

    def whole_product(self, left: Node, right: Node, bits: int) -> Fixed:
        for switch, other in ((left, right), (right, left)):
            if not switch.uniform and self.lowered(switch).raw.width == 1:
                return self.lowered(switch) * self.any_value(other)
        if left.op == "constant" and abs(shortest(left.data, bits)[0]) == 1:
            return self.operand(left, bits) * self.lowered(right)  # a shift loses nothing
        factor = self.operand(right, bits)
        if left == right:
            factor = factor.within_bits(MAX_OPERAND_BITS)
            square = factor * factor
            return Fixed(program.assume(square.raw, 0, square.raw.high), square.fraction_bits)
        # Giving up one bit of a coefficient can make the product fit the twin's lanes.
        one_less = left.uniform and bits + factor.raw.magnitude_bits == 32
        scale = self.operand(left, bits - one_less)
        if not self.formats.ranges.sharp.isdisjoint(
            (left, right)
        ):  # they share what bits there are
            room = 2 * MAX_OPERAND_BITS
            scale = scale.within_bits(max(MAX_OPERAND_BITS, room - factor.raw.magnitude_bits))
            factor = factor.within_bits(room - scale.raw.magnitude_bits)
        return scale * factor

    def advanced(self, node: Node) -> Fixed:
        """state + increment · 2**−shift, rounded once. That is to nearest even, unless the state's
        bits were chosen for rounding to odd."""
        own, increment, shift = node.args
        state, bounds = self.states[own.data], self.formats.ranges.bounds(shift)
        most = int(bounds[1])
        bits = state.fraction_bits + 2 if state.increment_bits is None else state.increment_bits
        if increment.uniform:
            scaled = self.uniform(increment, bits)
        elif state.increment_bits is None:
            scaled = self.lowered(increment).at_most(bits)
        else:
            whole = self.lowered(increment)
            rounded = whole.to_odd if (increment, node) in self.formats.needed else whole.to_even
            scaled = rounded(min(bits, MAX_WIDTH - 1 - whole.integer_bits))
        scaled = scaled.within_bits(MAX_SUM_BITS + 6 - most)
        back = self.add_coefficient(most - shift, 0, most, 0).raw if most else 0
        change = Fixed(scaled.raw << back, scaled.fraction_bits + most)
        if (
            change.integer_bits + state.fraction_bits >= MAX_WIDTH - 1
        ):  # far beyond the state's range
            reach = quantise(4 * self.lowered(own).largest, change.fraction_bits) + 1
            change = Fixed(clamp(change.raw, -reach, reach), change.fraction_bits)
        raw = self.lowered(own).raw + change.to_even(state.fraction_bits).raw
        return Fixed(raw, state.fraction_bits)

    def scaled(self, node: Node) -> Fixed:
        """A shift. Upwards it keeps a multiplier's bits of the result, and downwards all bits."""
        value, shift = self.lowered(node.args[0]), node.args[1]
        least, most = map(int, self.formats.ranges.bounds(shift))
        bits = value.fraction_bits - least
        if least >= 0:
            size, wanted = self.formats.limit_bits(node) or 0, self.formats.operand_bits + 2
            bits = min(bits, self.formats.resolution(node, size, wanted, MAX_OPERAND_BITS))
        back = self.add_coefficient(most - shift, 0, most - least, 0).raw if most > least else 0
        return Fixed(value.to_odd(bits + most).raw >> back, bits)

    def function(self, node: Node, unit: Callable[..., Fixed]) -> Fixed:
        """`unit` takes the arguments and the number of significant bits that it must deliver."""
        operation, bits = OPERATIONS[node.op], self.formats.operand_bits
        # A unit can use more bits of its last argument, as it first normalises or reduces that.
        wide = MAX_OPERAND_BITS if operation.periodic else self.formats.payoff_bits
        last = self.operand(node.args[-1], wide)
        if domain := operation.domain:
            if domain.least is None:
                self.watch(node, domain.complaint, program.is_zero(last.raw))
            else:
                least = math.ceil(math.ldexp(domain.least, last.fraction_bits))
                slack, high = self.formats.root_slack(node, last), max(last.raw.high, 3)
                self.watch(node, domain.complaint, outside(last.raw, least - slack, high))
                last = Fixed(clamp(last.raw, least, high), last.fraction_bits)
        args = *(self.operand(each, bits) for each in node.args[:-1]), last
        value = unit(*args, bits)
        if (fitted := self.formats.table_bits(node, value.integer_bits)) != bits:
            value = unit(*args, fitted)
        return self.rounded(node, value)

    def exponential(self, node: Node) -> Fixed:
        bits = self.formats.operand_bits
        log2_e, fraction_bits = shortest(math.log2(math.e), bits)
        argument, limit = self.operand(node.args[0], bits), self.formats.limit_bits(node) or 0
        if node.args[0] in self.formats.ranges.sharp:  # far from its bump, the result is 0 anyway
            whole = self.lowered(node.args[0])
            reach = quantise(abs(limit) + MAX_SUM_BITS, whole.fraction_bits) + 1
            argument = Fixed(clamp(whole.raw, -reach, reach), whole.fraction_bits).within_bits(bits)
        exponent = (argument * Fixed(literal(log2_e), fraction_bits)).to_odd(bits + 1)
        top = quantise(limit, exponent.fraction_bits) - 1
        low = min(exponent.raw.low, top)
        exponent = self.saturated(node, exponent, low, top)
        size = (exponent.raw.high >> exponent.fraction_bits) + 1
        resolution = self.formats.resolution(node, size, self.formats.payoff_bits, MAX_SUM_BITS - 8)
        bits = self.formats.table_bits(node, size)
        return self.rounded(node, function_units.power_of_two(exponent, bits, resolution))


def _within_reach(op: str, node: Node, others: Iterable[Fixed]) -> Node:
    """A limit such as 1e30, which stands for infinity, as a small one with the same effect."""
    if node.op != "constant" or op in ("add", "sub") or op == ("max" if node.data > 0 else "min"):
        return node
    reach = math.ldexp(2, integer_bits_for(max(each.largest for each in others)))
    return constant(min(max(node.data, -reach), reach))
