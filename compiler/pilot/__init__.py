"""The pilot: a few paths in float64, which show the ranges of values and the stable levels."""
