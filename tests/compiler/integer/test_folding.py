import numpy as np

from bitsde.compiler.integer.folding import foldable
from bitsde.compiler.integer.program import Program, port
from bitsde.compiler.integer.rewriting import substituted
from bitsde.reference.models.integer_model import run
from support import design


def products(program):
    return sum(each.op == "mul" for each in program.values)


def test_a_step_that_reads_its_tables_gives_the_same_integers_with_fewer_products():
    built = design("european", scheme=1, precision="auto")
    step, random = built.datapath.step, np.random.default_rng(0)
    parts = foldable(step, step.ports["noise0"])
    columns = {f"column{n}": part for n, part in enumerate(parts)}
    new = substituted(step, {v: port(name, v.low, v.high) for name, v in columns.items()})
    folded = Program({name: new[value] for name, value in step.outputs.items()})
    assert products(folded) < products(step)
    assert "noise0" not in folded.ports

    inputs = {name: random.integers(p.low, p.high + 1, 500) for name, p in step.ports.items()}
    inputs |= built.coefficients(5)
    tables = run(Program(columns), inputs)
    np.testing.assert_equal(run(folded, inputs | tables), run(step, inputs))
