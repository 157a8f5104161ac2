"""Expressions over real numbers: the graph, its operations, derivatives and factoring."""
