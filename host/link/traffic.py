"""What a run cost on its boards."""

from dataclasses import astuple, dataclass


@dataclass
class Traffic:
    """The key `link` of a result.

    Attributes:
        exchanges: The requests that were sent, with polls, repeats and the opening checks.
        steps: The fine steps of the run's own jobs that a core took.
        cycles: The clocks that the cores spent on those jobs.
    """

    exchanges: int = 0
    bytes_sent: int = 0
    bytes_received: int = 0
    steps: int = 0
    cycles: int = 0

    def __add__(self, other: "Traffic") -> "Traffic":
        return Traffic(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))
