"""From a `Problem` to a `Recurrence`: the time steps and the path terms."""
