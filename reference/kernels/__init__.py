"""The compiled samplers: the twin and the float64 reference."""
