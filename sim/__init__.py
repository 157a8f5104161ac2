"""Runs the gateware under Icarus and Verilator. `bitsde.hw` defines the terms used here."""
