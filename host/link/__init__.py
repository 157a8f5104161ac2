"""The board back end.

From the bottom up: `port` moves bytes, `protocol` makes a reliable register bus of them, `driver`
runs jobs over that bus, `device` checks a board and survives its resets, and `pool` shares a run
among several boards.
"""
