"""The gateware that turns a seed into Brownian increments."""
