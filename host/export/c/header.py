"""The C header of an exported core: its register map, and a driver in plain C99."""

from bitsde.compiler.fixed.refinement import PAIRED_WEIGHT
from bitsde.compiler.interface.jobs import Job
from bitsde.compiler.interface.registers import FLAGS, MAGIC, OUTPUT_WORDS, WORD_BYTES, RegisterMap
from bitsde.export.heading import inert

from .coefficients import coefficient_statements, member_names
from .queue import c_queue
from .templates import filled, indented


def c_header(registers: RegisterMap, name: str, estimator: str = "") -> str:
    """The header's text. `name` is the prefix of every identifier in it."""
    design, upper = registers.design, name.upper()
    parameters, members = design.problem.parameters, member_names(design.problem)
    declarations = [
        f"double {members[each.name]}; /* {inert(each.name)}, from {each.low:g} to {each.high:g} */"
        for each in parameters
    ]
    places = {
        each.name: f"bus, {upper}_{each.name.upper()}_OFFSET, {each.words}"
        for each in registers.values()
    }
    writes = [
        f"{name}_put_({places[register]}, {value});"
        for register, value in _job_values(registers).items()
    ]
    return filled(
        "driver",
        name,
        **{f"get_{register}": f"{name}_get_({place})" for register, place in places.items()},
        magic=hex(MAGIC),
        digest=design.digest,
        outputs=design.outputs,
        output_stride=OUTPUT_WORDS * WORD_BYTES,
        min_level=design.coarsest_level,
        max_level=design.options.max_level,
        fraction_bits=design.datapath.payoff_fraction_bits,
        stream_bits=registers["stream"].width,
        registers="\n".join(_definitions(registers, upper)),
        members=indented(declarations or ["char unused; /* the problem has no parameters */"]),
        defaults=", ".join(repr(each.value) for each in parameters) or "0",
        coefficients=indented(coefficient_statements(design)),
        room=max(len(design.datapath.coefficients), 1),
        stride=design.stride,
        coarse_level=f"level - (above > {design.stride} ? {design.stride} : above)",
        coarse_weight=f"above > 1 ? {PAIRED_WEIGHT} : " * (design.stride == 2)
        + repr(design.scheme.coarse_weight),
        writes=indented(writes),
        estimator=estimator,
        queue=c_queue(registers, name, list(_job_values(registers))),
        wide=registers["sum_of_squares"].words + registers["samples"].words + 1,
    )


def _definitions(registers: RegisterMap, upper: str) -> list[str]:
    lines = []
    for each in registers.values():
        start = f"#define {upper}_{each.name.upper()}"
        lines += [f"{start}_OFFSET {each.address * WORD_BYTES:#05x}u /* {each.description} */"]
        lines += [f"{start}_WORDS {each.words}u"]
        lines += [f"{start}_{k.upper()} {mask}u" for k, mask in FLAGS.get(each.name, {}).items()]
    return lines


def _job_values(registers: RegisterMap) -> dict[str, str]:
    """`RegisterMap.job_values` as C expressions."""
    values = {name: f"job->{name}" for name in ("level", "count", "seed", "stream")}
    values["coupled"] = "above > 0 && !job->fine_only"
    for path in ("fine", "coarse"):
        for index, each in enumerate(registers.design.datapath.coefficients):
            values[f"{path}_{each.name}"] = f"(uint64_t){path}[{index}]"
    any_job = Job(level=registers.design.coarsest_level, count=0, seed=0, coupled=False)
    return {name: values[name] for name in registers.job_values(any_job)}
