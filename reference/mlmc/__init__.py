"""The multilevel Monte Carlo estimators of an expectation."""
