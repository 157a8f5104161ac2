"""The board back end.

From the bottom up: `transports` opens a connection to a core's registers, either over a serial line
(`port`, `protocol` and `bulk`) or on a memory-mapped bus (`mapped`). `driver` runs jobs over that,
`device` checks a board and survives its resets, and `pool` shares a run among several boards.
"""
