"""Writes Amaranth components as Verilog-2005 that a strict lint accepts.

Amaranth's own back end goes through Yosys, whose text leaves widths to the language's rules,
numbers its wires and repeats a module for each instance. Here every width is explicit, wires keep
their names, logic that nothing reads is left out, and equal instances share a module.
"""
