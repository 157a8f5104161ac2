"""Brownian bridges, Gaussian elements and refined Milstein paths from random bits."""
