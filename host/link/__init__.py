"""The board back end: from a serial port to a pool of checked devices."""
