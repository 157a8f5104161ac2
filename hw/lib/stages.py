"""The timing of a block, as a list of named stages."""

from itertools import accumulate


class Stages:
    """Takes each stage's name and the clocks that it lasts, in the order that data passes them.

    A stage is named after its result. It lasts one clock if it is a register, and a child's latency
    if it is a child block. The attribute of the same name is the clock on which that result is
    ready, counted from the block's input, and `latency` is the clock of the last result:

        at = Stages(address=1, word=Ram.LATENCY, total=1)  # at.word is 2, and at.latency is 3
        valid = delayed(m, "valid", valid, at.total - at.address)
    """

    def __init__(self, **clocks: int) -> None:
        self.ready = dict(zip(clocks, accumulate(clocks.values()), strict=True))
        self.latency = sum(clocks.values())

    def __getattr__(self, stage: str) -> int:
        if stage not in vars(self).get("ready", ()):
            raise AttributeError(f"there is no stage {stage!r}")
        return self.ready[stage]
