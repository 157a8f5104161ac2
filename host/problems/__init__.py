"""The built-in problems, and the lookup of a problem by its name or path."""
