"""Boards, FPGA families and the open tools that make a bitstream."""
