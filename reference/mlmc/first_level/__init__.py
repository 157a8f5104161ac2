"""The estimator that leaves out the levels that do not pay."""
