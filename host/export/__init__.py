"""The files that accompany exported Verilog."""
