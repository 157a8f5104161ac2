"""The C of the twin: a design's integer programs, inside the kernel."""

from bitsde.compiler.design import Design
from bitsde.compiler.integer.program import Program
from bitsde.compiler.noise.scheme1 import Scheme1
from bitsde.compiler.noise.scheme2 import DIRECT_BITS, DIRECT_HEIGHTS

from .assembly import (
    EXPONENTIAL,
    NODE,
    NORMAL,
    STEP,
    assemble,
    c_function,
    c_structure,
    noise_texts,
)
from .hoisting import functional
from .integer_source import c_type, statements, table_definitions
from .leading_zeros import with_counted_zeros
from .narrow_lanes import for_narrow_lanes


def twin_source(design: Design) -> str:
    """The coefficients are the core's registers, in the datapath's order."""
    datapath, scheme = design.datapath, design.scheme
    inputs = {name: f"path.{name}" for name in datapath.step.outputs} | {"first": "first"}
    inputs |= {f"noise{j}": text for j, text in noise_texts(design).items()}
    inputs |= {each.name: f"c->at[{i}]" for i, each in enumerate(datapath.coefficients)}
    inputs |= {"output": "output"}
    *steps, payoff = (
        for_narrow_lanes(with_counted_zeros(each))
        for each in (datapath.fine_step, datapath.coarse_step, datapath.payoff)
    )
    outputs_of = functional(*statements(payoff, inputs))
    parts = [table_definitions([*steps, payoff, *design.tables]), outputs_of.text]
    for path, step in zip(("fine", "coarse"), steps, strict=True):
        body, outputs = statements(step, inputs)
        signature = STEP.replace("step", f"{path}_step")
        parts.append(c_function(signature, body, c_structure("Path", outputs)))

    def table(signature: str, program: Program, word: str) -> str:
        body, outputs = statements(program, {"word": word, "height": "height", "root": "root"})
        return c_function(signature, body, outputs["value"])

    if isinstance(scheme, Scheme1):
        parts.append(table(NORMAL, scheme.table, "word"))
        parts.append(table(EXPONENTIAL, design.tables[-1], "word"))  # unused if all are normal
    else:
        for name, program, bits in (
            ("direct", scheme.direct_table, DIRECT_BITS),
            ("wide", scheme.wide_table, scheme.wide_bits),
        ):
            word = f"word << ({bits} - WORD_BITS_AT(height))"
            parts.append(table(NODE.replace("node", name), program, word))
        choice = f"height < {DIRECT_HEIGHTS} ? direct_value(%s) : wide_value(%s)"
        parts.append(c_function(NODE, "", choice % (("word, height, root",) * 2)))
    ports = datapath.step.ports | datapath.path_end
    states = {name: c_type(ports.get(name, out)) for name, out in datapath.step.outputs.items()}
    defines = {
        "FIXED": 1,
        "UNIT": (2.0**-datapath.payoff_fraction_bits).hex(),
        "TRUE_NORMALS": 0,
        "SHORT_NORMALS": int(scheme.tables[0].outputs["value"].width <= 16),
        "COEFFICIENTS": len(datapath.coefficients),
        "TOP_HEIGHT": design.options.max_level,
    }
    return assemble(design, defines, states, outputs_of.shared, "\n".join(parts))
