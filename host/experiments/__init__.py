"""The papers' experiments, a module for each."""
