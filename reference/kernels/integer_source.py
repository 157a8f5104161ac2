"""Writes integer programs as C.

So that the C compiler can vectorise it, the code has no branches, and uses 32-bit integers wherever
the values fit.
"""

from collections.abc import Iterable, Mapping, Sequence

from bitsde.compiler.integer.program import Int, Program

_LONG_PRODUCT_BITS = 50  # a result of 31 bits, and the 19 that the C helper can round off
_FORMULAS = {
    "add": "{0} + {1}",
    "sub": "{0} - {1}",
    "mul": "{0} * {1}",
    "shl": "{0} << {1}",
    "shr": "{0} >> {1}",
    "and": "{0} & {1}",
    "or": "{0} | {1}",
    "xor": "{0} ^ {1}",
    "abs": "{0} < 0 ? -{0} : {0}",
    "min": "MIN({0}, {1})",
    "max": "MAX({0}, {1})",
    "less": "{0} < {1}",
    "select": "{0} ? {1} : {2}",
    "is_zero": "{0} == 0",
    "assume": "{0}",
    "bit_length": "bit_length({0})",
    "shifted_sum": "shifted_sum({0}, {1}, {2})",
}


def c_type(*values: Int) -> str:
    return "int32_t" if all(value.magnitude_bits < 32 for value in values) else "int64_t"


def table_definitions(programs: Iterable[Program]) -> str:
    values = (value for program in programs for value in program.values)
    tables = {name: part for v in values if v.op == "lookup" for name, part in _tables(v).items()}
    return "".join(
        f"static const int32_t {name}[] = {{{', '.join(map(str, entries))}}};\n"
        for name, entries in tables.items()
    )


def statements(program: Program, inputs: Mapping[str, str]) -> tuple[str, dict[str, str]]:
    """C statements that compute `program`, and the name of the variable that holds each output.

    `inputs` gives a C expression for each of the program's ports and registers.
    """
    names = {value: f"v{index}" for index, value in enumerate(program.values)}
    lines = [
        f"    const {c_type(value)} {name} = {_formula(value, names, inputs)};\n"
        for value, name in names.items()
    ]
    return "".join(lines), {output: names[value] for output, value in program.outputs.items()}


def _tables(lookup: Int) -> dict[str, Sequence[int]]:
    """Wide entries are cut in two, as GCC vectorises no loop that reads a table of 64 bits."""
    name = f"table_{lookup.digest.hex()}"
    if max(map(abs, lookup.data)) < 2**31:
        return {name: lookup.data}
    high, low = zip(*(divmod(entry, 2**31) for entry in lookup.data), strict=True)
    return {f"{name}_high": high, f"{name}_low": low}


def _formula(value: Int, names: Mapping[Int, str], inputs: Mapping[str, str]) -> str:
    kind = c_type(value, *value.args)
    args = [f"({kind}){names[arg]}" for arg in value.args]
    match value.op:
        case "literal":
            return str(value.data)
        case "port" | "register":
            return inputs[value.data[0]]
        case "lookup":
            reads = [f"{name}[(int32_t){names[value.args[0]]}]" for name in _tables(value)]
            return "((int64_t){} << 31) + {}".format(*reads) if reads[1:] else reads[0]
        # GCC 12 gives up on vectors where `?:` meets a conversion between 32 and 64 bits.
        case "select" if any(c_type(arg, *arg.args) == "int64_t" for arg in value.args[1:]):
            return "({1} & -({0} != 0)) | ({2} & -({0} == 0))".format(*args)
        case "clamp" | "outside":
            (low, high), text = value.data, args[0]
            text = f"MAX({text}, {low})" if low > value.args[0].low else text
            text = f"MIN({text}, {high})" if high < value.args[0].high else text
            return text if value.op == "clamp" else f"{text} != {args[0]}"
        case "round_odd" | "round_even":
            return _rounded(value, names)
        case "shr" if value.args[1].high >= 32 and kind == "int32_t":
            return f"{args[0]} >> MIN({args[1]}, 31)"
        case "shr" if value.args[1].high >= 64:
            return f"{args[0]} >> MIN({args[1]}, 63)"
    return _FORMULAS[value.op].format(*args)


def _rounded(value: Int, names: Mapping[Int, str]) -> str:
    """C for a rounding. It avoids a 64-bit product if a helper in arithmetic.c gives the same."""
    (source,), bits = value.args, value.data
    text, magnitude_bits = names[source], source.magnitude_bits
    if source.op == "mul" and magnitude_bits > 31 and c_type(*source.args) == "int32_t":
        split, other = sorted(source.args, key=lambda arg: arg.op != "register")
        operands = f"{names[split]}, {names[other]}"
        if value.op == "round_even" and max(value.magnitude_bits, other.magnitude_bits + bits) < 31:
            return f"{'short_' * _fits_float(value)}product_to_even({operands}, {bits})"
        # Rounding to odd first, with two bits to spare, changes no later rounding.
        early = bits if value.op == "round_odd" else min(bits - 2, magnitude_bits - 30)
        if early > 0 and max(magnitude_bits - early, other.magnitude_bits + early) < 32:
            text = f"product_to_odd({operands}, {early})"
        elif 0 < (early := min(early, _LONG_PRODUCT_BITS - 31)) >= magnitude_bits - 31:
            text = f"long_product_to_odd({operands}, {early})"
        else:
            early = 0
        bits, magnitude_bits = bits - early, magnitude_bits - early
    if not bits:
        return text
    # Rounding to even adds half a unit, which must not overflow.
    width = 32 if max(magnitude_bits, bits) + (value.op == "round_even") < 32 else 64
    return f"{value.op}_{width}({text}, {min(bits, 62)})"


def _fits_float(rounded: Int) -> bool:
    """Whether float32 can compute this rounded product exactly.

    It must hold both factors, and also the result plus 1.5 · 2^23. Adding that offset is what makes
    it round to an integer.
    """
    factors = rounded.args[0].args
    small = max(-rounded.low, rounded.high) <= 2**22
    return small and all(factor.magnitude_bits <= 24 for factor in factors)
