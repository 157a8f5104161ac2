"""The core behind AXI4-Lite, Wishbone or a UART."""
