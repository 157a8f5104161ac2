"""The dates that a problem names, and the time grid that holds them."""
