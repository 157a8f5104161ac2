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

BLOCKS_AT_ONCE = 16
COLUMNS = 4  # in which float64 samples are summed
PADDING = 8  # values, after those of a block

_SHORT_STEP = 80  # operations

STEP = "INLINE Path step(Path path, const Coefficients *c, int first, const number *noise)"
NODE = "INLINE number node_value(int64_t word, int height, int root)"
NORMAL = "INLINE number normal_value(int64_t word)"
EXPONENTIAL = NORMAL.replace("normal", "exponential")


def c_file(name: str) -> str:
    return files(__package__).joinpath(f"c/{name}.c").read_text(encoding="utf-8")


def assemble(
    design: Design,
    defines: Mapping[str, object],
    states: Mapping[str, str],
    shared: Mapping[str, str],
    generated: str,
) -> str:
    """`states` has the C type of each value of a path, and `shared` of each that outputs share."""
    scheme, noises, laws = design.scheme, design.recurrence.noises, design.recurrence.laws
    defines = {
        "WIDTH": BLOCKS_AT_ONCE,
        "PADDING": PADDING,
        "SLOTS": design.slots,
        "NOISES": noises,
        "NOISE_INPUTS": noises * (1 + design.recurrence.noise_inputs[-1] // MAX_NOISES),
        "EARLY": noises,
        "SWAPPED": 2 * noises,
        "EXPONENTIALS": f"{sum(1 << j for j, law in enumerate(laws) if law == 'exponential')}ull",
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
        "SHARED(X)": " ".join(f"X({kind}, {name})" for name, kind in shared.items()),
        "OUTPUTS": design.outputs,
        "COLUMNS": COLUMNS,
        **defines,
    }
    if design.pending is not None:
        defines["PENDING"] = f"state{design.pending}"
    header = "".join(f"#define {name} {value}\n" for name, value in defines.items())
    increments = f"scheme{defines['SCHEME']}"
    values = ("generator", "tables", "true_values", "free_values")
    rest = ("work", "settled", *values, increments, "splitting", "paths", "samples")
    return "\n".join([header, c_file("arithmetic"), generated, *map(c_file, rest)])


def noise_texts(design: Design) -> dict[int, str]:
    """The C for each of the step's noise inputs. The views follow one another with no gap."""
    views = {j: divmod(j, MAX_NOISES) for j in design.recurrence.noise_inputs}
    return {
        j: f"noise[{view * design.recurrence.noises + own}]" for j, (view, own) in views.items()
    }


def _columns(sobol: Sobol) -> str:
    rows = (sobol.columns(j, draw) for j in range(sobol.noises) for draw in range(sobol.draws))
    return ", ".join(f"{{{', '.join(map(str, row))}}}" for row in rows)


def c_function(signature: str, body: str, result: str) -> str:
    return f"{signature} {{\n{body}    return {result};\n}}\n"


def c_structure(kind: str, fields: Mapping[str, str]) -> str:
    return f"({kind}){{{', '.join(f'.{name} = {text}' for name, text in fields.items())}}}"
