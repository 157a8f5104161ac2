"""The core: clusters of lanes, the dispatcher, the sums and the registers."""
