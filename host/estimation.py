"""Lets `pickle` load the estimates in stored files that name this module."""

from bitsde.sampling.estimate_run import Estimate, EstimateLevel, Roundoff

__all__ = ["Estimate", "EstimateLevel", "Roundoff"]
