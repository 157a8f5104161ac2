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
# A core with a queue has two more kinds of access, and 13 bits of address.
BURST = 0x4000  # a count follows, of the consecutive words to read or write
WAIT = 0x2000  # no access, but a pause until the core is idle


def buffer_bytes(queue_words: int) -> int:
    """The buffer of a core with this queue, which holds the entries of most batches."""
    return max(BUFFER_BYTES, queue_words)
