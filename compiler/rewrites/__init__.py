"""The methods, as rewrites of a problem's recurrence, and the choice among them."""
