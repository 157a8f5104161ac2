"""The register map in CMSIS-SVD, for debuggers and generators of bindings."""

from dataclasses import replace
from itertools import product
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

from bitsde.compiler.interface.registers import (
    FLAGS,
    OUTPUT_WORDS,
    WORD_BYTES,
    WRITE_ONLY,
    Register,
    RegisterMap,
)
from bitsde.compiler.noise.bit_layout import WORD_BITS

from .heading import Heading, summary


def svd(registers: RegisterMap, name: str, heading: Heading) -> str:
    """The text of the SVD file. Its elements must stay in this order, which the schema fixes."""
    design = registers.design
    device = Element("device", schemaVersion="1.1")
    _fill(device, name=name, version=design.digest, description=summary(design))
    _fill(device, addressUnitBits=8, width=WORD_BITS, size=WORD_BITS)
    _fill(device, resetValue=0, resetMask=hex(2**WORD_BITS - 1))
    peripheral = SubElement(SubElement(device, "peripherals"), "peripheral")
    _fill(peripheral, name=name, description=summary(design), baseAddress=0)
    block, listing = SubElement(peripheral, "addressBlock"), SubElement(peripheral, "registers")
    _fill(block, offset=0, size=hex(WORD_BYTES << registers.address_bits), usage="registers")
    constants = registers.constants | {
        "queue_words": registers.queue_words,
        "control": registers.parts,
    }
    for register in registers.values():
        for address, word in register.split(constants.get(register.name, 0)):
            listing.append(_word(register, address, word))
    for output, total in product(range(1, design.outputs), ("sum", "sum_of_squares")):
        address = registers[total].address + OUTPUT_WORDS * output
        own = replace(registers[total], name=f"output{output}_{total}", address=address)
        listing.extend(_word(own, each, 0) for each in own.addresses)
    ElementTree.indent(device)
    # A comment cannot hold the two hyphens of a flag, but an instruction to nobody can.
    opening = "\n".join(
        ['<?xml version="1.0" encoding="utf-8"?>', "<?bitsde", *heading.lines, "?>"]
    )
    return f"{opening}\n{ElementTree.tostring(device, encoding='unicode')}\n"


def _word(register: Register, address: int, after_reset: int) -> Element:
    name, description, index = register.name, register.description, address - register.address
    if register.words > 1:
        name += f"_{index}"
        description += f" Word {index} of {register.words}, counted from the lowest."
    element = Element("register")
    _fill(element, name=name, description=description, addressOffset=hex(address * WORD_BYTES))
    writable = "write-only" if name in WRITE_ONLY else "read-write"
    access = writable if register.writable else "read-only"
    _fill(element, access=access, resetValue=hex(after_reset))
    if name in FLAGS:
        fields = SubElement(element, "fields")
        for flag, mask in FLAGS[name].items():
            field = SubElement(fields, "field")
            _fill(field, name=flag, bitOffset=mask.bit_length() - 1, bitWidth=1)
    return element


def _fill(parent: Element, **children: object) -> None:
    for tag, value in children.items():
        SubElement(parent, tag).text = str(value)
