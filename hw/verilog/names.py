"""The rules for names in Verilog."""

import re
from itertools import count

from bitsde.base.exceptions import InputError

# The keywords of IEEE 1800-2017, which include Verilog's; then SystemVerilog's built-in package and
# classes, and the words that Icarus reserves besides.
_RESERVED = """
    accept_on alias always always_comb always_ff always_latch and assert assign assume automatic
    before begin bind bins binsof bit break buf bufif0 bufif1 byte case casex casez cell chandle
    checker class clocking cmos config const constraint context continue cover covergroup coverpoint
    cross deassign default defparam design disable dist do edge else end endcase endchecker endclass
    endclocking endconfig endfunction endgenerate endgroup endinterface endmodule endpackage
    endprimitive endprogram endproperty endsequence endspecify endtable endtask enum event
    eventually expect export extends extern final first_match for force foreach forever fork
    forkjoin function generate genvar global highz0 highz1 if iff ifnone ignore_bins illegal_bins
    implements implies import incdir include initial inout input inside instance int integer
    interconnect interface intersect join join_any join_none large let liblist library local
    localparam logic longint macromodule matches medium modport module nand negedge nettype new
    nexttime nmos nor noshowcancelled not notif0 notif1 null or output package packed parameter pmos
    posedge primitive priority program property protected pull0 pull1 pulldown pullup
    pulsestyle_ondetect pulsestyle_onevent pure rand randc randcase randsequence rcmos real realtime
    ref reg reject_on release repeat restrict return rnmos rpmos rtran rtranif0 rtranif1 s_always
    s_eventually s_nexttime s_until s_until_with scalared sequence shortint shortreal showcancelled
    signed small soft solve specify specparam static string strong strong0 strong1 struct super
    supply0 supply1 sync_accept_on sync_reject_on table tagged task this throughout time
    timeprecision timeunit tran tranif0 tranif1 tri tri0 tri1 triand trior trireg type typedef union
    unique unique0 unsigned until until_with untyped use uwire var vectored virtual void wait
    wait_order wand weak weak0 weak1 while wildcard wire with within wor xnor xor
    std mailbox process semaphore bool wone wreal
"""
_KEYWORDS = frozenset(_RESERVED.split())


class Namespace:
    """Hands out distinct identifiers that are no keywords."""

    def __init__(self, *taken: str) -> None:
        self._taken = set(taken)

    def add(self, wanted: str) -> str:
        wanted = re.sub(r"\W", "_", wanted).lstrip("_") + "_" * (wanted in _KEYWORDS)
        names = (f"{wanted}_{n}" if n > 1 else wanted for n in count(1))
        self._taken.add(name := next(each for each in names if each not in self._taken))
        return name


def check_module_name(name: object) -> None:
    """Raise `InputError` unless `name` can name a Verilog module.

    The name also starts C identifiers, so it must not begin with an underscore.
    """
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,63}", name):
        raise InputError(
            f"{name!r} is no module name: use a letter, then up to 63 letters, digits and "
            "underscores"
        )
    if name in _KEYWORDS:
        raise InputError(f"{name!r} is no module name: Verilog or SystemVerilog reserves it")
