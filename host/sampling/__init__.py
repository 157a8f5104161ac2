"""Runs an estimator on a back end, with workers, checkpoints and restarts."""
