"""Programs over integers, which the model, the twin and the core all run."""
