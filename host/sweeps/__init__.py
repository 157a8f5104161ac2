"""Sweeps: one estimate for each of many sets of parameter values."""
