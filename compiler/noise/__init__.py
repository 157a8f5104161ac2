"""From random bits to Brownian increments: the Φ⁻¹ tables, Scheme 1 and Scheme 2."""
