"""Fits of how the levels' means and variances fall."""
