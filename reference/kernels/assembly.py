"""A kernel's C: the files in c/, around the parts that depend on the design.

The twin and the compiled float64 reference are one kernel with different numbers, so they cannot
disagree on the bits.
"""

from collections.abc import Mapping
from importlib.resources import files

from bitsde.compiler.design import Design
from bitsde.compiler.interface import jobs
from bitsde.compiler.noise.bit_layout import HASH_HALF_ROUNDS
from bitsde.compiler.noise.scheme1 import Scheme1
from bitsde.compiler.noise.sobol import POINT_BITS, SHIFTS, Sobol
from bitsde.compiler.problem import MAX_NOISES
from bitsde.compiler.stepping.recurrence import EARLY, SWAPPED

BLOCKS_AT_ONCE = 16

_SHORT_STEP = 80  # operations

STEP = "INLINE Path step(Path path, const Coefficients *c, int first, const number *noise)"
PAYOFF = "INLINE Outcome payoff(Path path, const Coefficients *c)"
NODE = "INLINE number node_value(int64_t word, int height, int root)"
NORMAL = "INLINE number normal_value(int64_t word)"
EXPONENTIAL = NORMAL.replace("normal", "exponential")


def c_file(name: str) -> str:
    return files(__package__).joinpath(f"c/{name}.c").read_text(encoding="utf-8")


def assemble(
    design: Design, defines: Mapping[str, object], states: Mapping[str, str], generated: str
) -> str:
    scheme, noises, laws = design.scheme, design.recurrence.noises, design.recurrence.laws
    defines = {
        "WIDTH": BLOCKS_AT_ONCE,
        "SLOTS": design.slots,
        "NOISES": noises,
        "NOISE_INPUTS": noises + design.recurrence.noise_inputs[-1] // MAX_NOISES * MAX_NOISES,
        "MAX_NOISES": MAX_NOISES,
        "EARLY": EARLY,
        "SWAPPED": SWAPPED,
        "EXPONENTIALS": sum(1 << j for j, law in enumerate(laws) if law == "exponential"),
        "IS_SHORT": int(len(design.recurrence.step_nodes) <= _SHORT_STEP),
        "SHIFTS": SHIFTS,
        "SOBOL_DRAWS": design.sobol.draws if design.sobol else 0,
        "SOBOL_COLUMNS": _columns(design.sobol) if design.sobol else "",
        "POINT_BITS": POINT_BITS,
        "MAX_LEVEL": jobs.MAX_LEVEL,
        "SCHEME": 1 if isinstance(scheme, Scheme1) else 2,
        "LEAN": int(scheme.is_lean),
        "BITS": scheme.bits_per_sample(0),
        "HASH_HALF_ROUNDS": HASH_HALF_ROUNDS,
        "STATES(X)": " ".join(f"X({kind}, {name})" for name, kind in states.items()),
        **defines,
    }
    header = "".join(f"#define {name} {value}\n" for name, value in defines.items())
    rest = ("work", "generator", "tables", "true_values", f"scheme{defines['SCHEME']}", "paths")
    return "\n".join([header, c_file("arithmetic"), generated, *map(c_file, rest)])


def _columns(sobol: Sobol) -> str:
    rows = (sobol.columns(j, draw) for j in range(sobol.noises) for draw in range(sobol.draws))
    return ", ".join(f"{{{', '.join(map(str, row))}}}" for row in rows)


def c_function(signature: str, body: str, result: str) -> str:
    return f"{signature} {{\n{body}    return {result};\n}}\n"


def c_structure(kind: str, fields: Mapping[str, str]) -> str:
    return f"({kind}){{{', '.join(f'.{name} = {text}' for name, text in fields.items())}}}"
