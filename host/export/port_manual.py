"""The part of the exported manual on a core's ports, with a timing diagram for each bus."""

import re

_MEANINGS = {
    "clk|s_axi_aclk": "The clock. Every port is sampled and changes on its rising edge",
    "rst": "Synchronous reset, active high. One clock is enough",
    "s_axi_aresetn": "Synchronous reset, active low. One clock is enough",
    "busy": "High from the clock after the write that starts a job, until its results are final",
    "irq": "High from the end of a job or of the queue, until the next start or a 4 in `control`",
    "bus__address": "The word address of a read or a write",
    "bus__write": "Writes `bus__write_data` on this clock",
    "bus__write_data|wb_datwr|s_axi_wdata": "The word to write",
    "bus__read": "Reads on this clock",
    "bus__read_data": "The word that was read, two clocks after `bus__read`",
    r"samples__\d+": "Each sample as it is summed. It may stay open. From bit 0 up: {sample}",
    "wb_cyc|wb_stb": "With both high, an access begins. Hold all inputs until its answer",
    "wb_we": "1 for a write, 0 for a read",
    "wb_adr": "The word address",
    "wb_sel|s_axi_wstrb": "The bytes that a write changes",
    "wb_datrd": "The word that was read, with `wb_ack`",
    "wb_ack": "The access is done",
    "wb_err": "The address has no register, or a read-only one was written. There is no `wb_ack`",
    "s_axi_a[rw]addr": "The byte address. Its two lowest bits are ignored",
    "s_axi_a[rw]prot": "Ignored",
    "s_axi_(aw|w|ar)valid": "The channel has a request. A write needs both of its channels",
    "s_axi_(aw|w|ar)ready": "The core takes the request",
    "s_axi_[br]valid": "The core has the response",
    "s_axi_[br]ready": "The manager takes the response",
    "s_axi_[br]resp": "0, or 2 if the address has no register or a read-only one was written",
    "s_axi_rdata": "The word that was read",
    "rx": "The requests of the link, with 8 data bits and no parity. It may be asynchronous",
    "tx": "The replies of the link",
}

# A column is one clock. The tests hold these diagrams against the gateware.
DIAGRAMS = {
    "native": """\
clock           0    1    2    3    4    5    6    7    8    9
bus__write      _____/‾‾‾‾\\_______________________________________
bus__read       _________________________/‾‾‾‾\\___________________
bus__address    -----<ctl>---------------<sts>--------------------
bus__write_data -----< 1 >----------------------------------------
bus__read_data  -----------------------------------< 1 >----------
busy            __________/‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾""",
    "axi4lite": """\
clock           0    1    2    3    4    5    6    7    8    9
s_axi_awvalid   /‾‾‾‾‾‾‾‾‾\\_______________________________________
s_axi_wvalid    /‾‾‾‾‾‾‾‾‾\\_______________________________________
s_axi_awaddr    <ctl><ctl>----------------------------------------
s_axi_wdata     < 1 >< 1 >----------------------------------------
s_axi_wstrb     < f >< f >----------------------------------------
s_axi_bready    /‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾
s_axi_awready   _____/‾‾‾‾\\_______________________________________
s_axi_wready    _____/‾‾‾‾\\_______________________________________
s_axi_bvalid    ________________________________________/‾‾‾‾\\____
busy            __________/‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾""",
    "wishbone": """\
clock           0    1    2    3    4    5    6    7    8    9
wb_cyc          /‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾\\______________
wb_stb          /‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾\\______________
wb_we           /‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾\\______________
wb_adr          <ctl><ctl><ctl><ctl><ctl><ctl><ctl>---------------
wb_datwr        < 1 >< 1 >< 1 >< 1 >< 1 >< 1 >< 1 >---------------
wb_sel          < f >< f >< f >< f >< f >< f >< f >---------------
wb_ack          ______________________________/‾‾‾‾\\______________
busy            _____/‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾""",
    "uart": """\
rx    ‾‾‾< 7e, two tags, the accesses, CRC-32, 7e >‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾
tx    ‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾< 7e, two tags, the words read, CRC-32, 7e >‾
busy  _____________________________________________________________/‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾""",
}
_LINK_CAPTION = (
    "The core carries out a request while it sends the reply. bitsde's manual has the format of "
    "the frames, on its page about the link."
)
_USUAL_CAPTION = (
    "This starts a job. `ctl` and `sts` are the addresses of `control` and `status`, and each "
    "value is taken at the rising edge that ends its clock."
)


def port_rows(inputs: dict[str, int], outputs: dict[str, int], sample: str) -> list[tuple]:
    """Each port's name, direction, width and meaning. `sample` lists the fields of a sample."""

    def meaning(port: str) -> str:
        return next(v for k, v in _MEANINGS.items() if re.fullmatch(k, port)).format(sample=sample)

    return [
        (f"`{port}`", direction, width, meaning(port))
        for direction, ports in (("in", inputs), ("out", outputs))
        for port, width in ports.items()
    ]


def timing(bus: str) -> str:
    return f"```\n{DIAGRAMS[bus]}\n```\n\n{_LINK_CAPTION if bus == 'uart' else _USUAL_CAPTION}"
