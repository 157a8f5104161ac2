"""The lanes, which step the paths, and the sequencer that drives them."""
