"""The constants of the UART link that the gateware and the host share. See docs/link.md."""

DEFAULT_BAUD = 1_000_000

FLAG = 0x7E  # opens and closes a frame
# Inside a frame, a FLAG or an ESCAPE is sent as ESCAPE, then that byte with `ESCAPED_BIT` flipped.
ESCAPE = 0x7D
ESCAPED_BIT = 0x20

TAG_BITS = 16  # a tag numbers a request
HEADER_BYTES = 4  # two tags
CHECK_BYTES = 4  # CRC-32
BUFFER_BYTES = 512  # a request, with its header and its check, must be shorter

WRITE = 0x8000  # marks a register access as a write; the other 15 bits are the address
