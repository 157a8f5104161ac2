"""Brownian bridges between the grid points: their formulas, their barriers and their coupling."""
