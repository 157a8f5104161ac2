"""The multilevel estimator of a distribution function F(s) = P(functional ≤ s).

Functions are held as their values at the edges of a histogram's bins. Start with `estimator`.
"""
