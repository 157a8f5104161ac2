"""What the host and the core agree on: jobs, sums, registers and link frames."""
