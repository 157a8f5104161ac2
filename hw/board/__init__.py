"""What a bitstream needs around the core: pins, clock and reset."""
