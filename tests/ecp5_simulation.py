"""Runs the JSON netlist of an ECP5 board, clock by clock, on the models in ecp5_cells.c.

The netlist becomes tables of C structures. A setting that the models lack fails an assertion.
"""

import ctypes
import subprocess
from collections import defaultdict
from graphlib import TopologicalSorter
from itertools import count
from pathlib import Path

LOW, HIGH, UNUSED = 0, 1, 2  # wires
_RESET_CLOCKS = 300
_PATIENT_BYTES = 200


def _c(value):
    return f"{{{', '.join(map(_c, value))}}}" if isinstance(value, list) else str(value)


def _number(digits):
    return int(digits.replace("x", "0"), 2)


class _Tables:
    """Each method that is named after a kind of cell adds the rows for one such cell."""

    def __init__(self, module):
        self.rows, self.logic, self.memories = defaultdict(list), [], []
        self.wires, self.fresh = {"0": LOW, "x": LOW, "1": HIGH}, count(UNUSED + 1)
        cells = [each for each in module["cells"].values() if each["type"] != "$scopeinfo"]
        for each in cells:
            if each["type"] == "EHXPLLL":  # it is analogue, and here it is locked from the start
                pins = each["connections"]
                self.clock, self.wires[pins["LOCK"][0]] = pins.get("CLKOS", pins["CLKOP"]), HIGH
        for each in cells:
            if each["type"] != "EHXPLLL":
                self.pins, self.settings = each["connections"], each["parameters"]
                getattr(self, each["type"].lower())()

    def wire(self, bit):
        if bit not in self.wires:
            self.wires[bit] = next(self.fresh)
        return self.wires[bit]

    def on(self, *names, absent=LOW):
        return [
            wire
            for name in names
            for wire in [self.wire(bit) for bit in self.pins.get(name, ())] or [absent]
        ]

    def bus(self, name, width, absent=LOW):
        return self.on(*(f"{name}{n}" for n in range(width)), absent=absent)

    def require(self, **settings):
        assert {name: self.settings.get(name, v) for name, v in settings.items()} == settings

    def combine(self, kind, inputs, outputs, setting=0, table=0):
        self.logic.append([kind, table, setting, inputs, outputs])

    def registered(self, outputs, enable, reset):
        """The wires before an output register."""
        inputs = [next(self.fresh) for _ in outputs]
        pairs = zip(inputs, outputs, strict=True)
        self.rows["FlipFlop flip_flops"] += [[data, enable, reset, out] for data, out in pairs]
        return inputs

    def trellis_io(self):
        ends = ("B", "O") if self.settings["DIR"] == "INPUT" else ("I", "B")
        self.combine("LUT4", self.on(ends[0]), self.on(ends[1]), 0b10)

    def lut4(self):
        self.combine("LUT4", self.on(*"ABCD"), self.on("Z"), _number(self.settings["INIT"]))

    def ccu2c(self):
        carries = [*self.on("CIN"), next(self.fresh), *self.on("COUT", absent=UNUSED)]
        for n in (0, 1):
            setting = _number(self.settings[f"INIT{n}"])
            setting |= (self.settings[f"INJECT1_{n}"] == "YES") << 16
            inputs = [*self.on(*(f"{pin}{n}" for pin in "ABCD")), carries[n]]
            self.combine(
                "CARRY", inputs, [*self.on(f"S{n}", absent=UNUSED), carries[n + 1]], setting
            )

    def trellis_ff(self):
        self.require(CLKMUX="CLK", LSRMUX="LSR", SRMODE="LSR_OVER_CE")
        assert self.pins["CLK"] == self.clock
        (enable,) = {"1": [HIGH], "CE": self.on("CE")}[self.settings["CEMUX"].strip()]
        start = int(self.settings["REGSET"] == "SET")
        self.rows["FlipFlop flip_flops"].append(
            [*self.on("DI"), enable, *self.on("LSR", "Q"), start]
        )

    def trellis_dpr16x4(self):
        self.require(WCKMUX="WCK", WREMUX="WRE")
        assert self.pins["WCK"] == self.clock
        table = self.memory("uint64_t", [_number(self.settings["INITVAL"])])
        self.combine("RAM_READ", self.on("RAD"), self.on("DO"), table=table)
        row = [table, *self.on("WRE"), self.on("WAD"), self.on("DI")]
        self.rows["SmallRam small_rams"].append(row)

    def mult18x18d(self):
        self.require(REG_INPUTA_CLK="NONE", REG_INPUTB_CLK="NONE", REG_PIPELINE_CLK="NONE")
        outputs = self.bus("P", 36, UNUSED)
        if self.settings.get("REG_OUTPUT_CLK", "NONE") != "NONE":
            assert self.pins[self.settings["REG_OUTPUT_CLK"]] == self.clock
            controls = self.on(self.settings["REG_OUTPUT_CE"], self.settings["REG_OUTPUT_RST"])
            outputs = self.registered(outputs, *controls)
        factors = self.bus("A", 18) + self.bus("B", 18)
        self.combine("PRODUCT", factors + self.on("SIGNEDA", "SIGNEDB"), outputs)

    def dp16kd(self):
        self.require(CLKAMUX="CLKA", CLKBMUX="CLKB", CSDECODE_A="0b000", CSDECODE_B="0b000")
        self.require(WRITEMODE_A="READBEFOREWRITE", WRITEMODE_B="READBEFOREWRITE")
        assert {*self.bus("CSA", 3), *self.bus("CSB", 3), *self.on("RSTA", "RSTB")} == {LOW}
        rows = (_number(self.settings[f"INITVAL_{n:02X}"]) for n in range(64))
        bits = [row >> place & 1 for row in rows for place in range(320) if place % 20 < 18]
        memory = self.memory("uint8_t", bits)
        for side in "AB":
            assert self.pins[f"CLK{side}"] == self.clock or self.on(f"CE{side}") == [LOW]
            width = _number(self.settings[f"DATA_WIDTH_{side}"])
            # With 36 bits, port A writes and port B reads, each on the data pins of both.
            halves = "AB" if width == 36 else side
            data = [wire for each in halves for wire in self.bus(f"DI{each}", 18)]
            outputs = [wire for each in halves for wire in self.bus(f"DO{each}", 18, UNUSED)]
            if (width, side) == (36, "A"):
                outputs = [UNUSED] * width
            elif self.settings[f"REGMODE_{side}"] == "OUTREG":
                outputs = self.registered(outputs, *self.on(f"OCE{side}"), LOW)
            controls = self.on(f"CE{side}", f"WE{side}")
            row = [memory, width, *controls, self.bus(f"AD{side}", 14), data, outputs]
            self.rows["RamPort ram_ports"].append(row)

    def memory(self, kind, content):
        self.memories.append(f"{kind} memory{len(self.memories)}[] = {_c(content)};")
        return f"memory{len(self.memories) - 1}"

    def source(self):
        """The logic stands in an order in which every cell follows those that drive it."""
        drivers = {wire: n for n, (*_, outputs) in enumerate(self.logic) for wire in outputs}
        needs = {
            n: {drivers[w] for w in row[3] if w in drivers} for n, row in enumerate(self.logic)
        }
        self.rows["Logic logic"] = [self.logic[n] for n in TopologicalSorter(needs).static_order()]
        tables = (f"{name}[] = {_c(rows)};" for name, rows in self.rows.items())
        return "\n".join([*self.memories, *tables])


class NetlistPort:
    """A serial port to the netlist's UART, whose bits last `divisor` clocks. The clock runs only
    while the port is written or read. The reset button's pin stays high, which is not pressed."""

    def __init__(self, module, folder, divisor):
        tables, self._divisor = _Tables(module), divisor
        rx, tx, button = (
            tables.wire(module["ports"][f"{name}__io"]["bits"][0])
            for name in ("uart_0__rx", "uart_0__tx", "button_pwr_0")
        )
        tables.combine("LUT4", [LOW], [button], 1)
        (folder / "netlist.h").write_text(tables.source())
        defined = [f"-DWIRES={next(tables.fresh)}", f"-DRX={rx}", f"-DTX={tx}", f"-I{folder}"]
        models, library = Path(__file__).with_name("ecp5_cells.c"), folder / "netlist.so"
        subprocess.run(
            ["cc", "-O2", "-shared", "-fPIC", *defined, models, "-o", library], check=True
        )
        self._netlist, self._line, self._heard = ctypes.CDLL(str(library)), [], b""
        self._netlist.power_up()
        for _ in range(_RESET_CLOCKS):
            self._netlist.tick(1)

    def write(self, data):
        for byte in data:
            self._drive(1 << 9 | byte << 1)

    def read(self, size):
        for _ in range(size + _PATIENT_BYTES):
            if len(self._heard) < size:
                self._drive(-1)
        data, self._heard = self._heard[:size], self._heard[size:]
        return data

    def _drive(self, bits):
        """Put ten bits on the line, and listen meanwhile."""
        for clock in range(10 * self._divisor):
            level = self._netlist.tick(bits >> clock // self._divisor & 1)
            self._line += [level] * bool(self._line or not level)
            if len(self._line) == 10 * self._divisor - 1:
                middles = self._line[self._divisor * 3 // 2 :: self._divisor][:8]
                self._heard += bytes([sum(bit << n for n, bit in enumerate(middles))])
                self._line = []
