"""The pins, clock and reset that a bitstream needs around the core."""
