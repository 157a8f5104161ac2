"""The float64 model and the integer model in NumPy, written to be read."""
