"""The C header of an exported core: its registers, its driver and its estimator."""
