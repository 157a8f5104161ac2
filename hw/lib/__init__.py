"""General building blocks: delay lines, RAMs, accumulators and pipelines."""
