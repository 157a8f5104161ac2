"""The UART link's format, behind its gateware and its host side. docs/link.md describes it."""

DEFAULT_BAUD = 1_000_000

FLAG = 0x7E  # opens and closes a frame
ESCAPE = 0x7D  # in a frame, stands before a FLAG or an ESCAPE whose `ESCAPED_BIT` is flipped
ESCAPED_BIT = 0x20

TAG_BITS = 16
HEADER_BYTES = 4  # two tags
CHECK_BYTES = 4  # CRC-32
BUFFER_BYTES = 512  # a request, with its header and its check, must be shorter

WRITE = 0x8000  # in an access, whose other 15 bits are the address
