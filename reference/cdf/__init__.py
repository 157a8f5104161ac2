"""The multilevel estimator of a distribution function."""
