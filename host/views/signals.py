"""Names for the signals of a core, and for its faults."""

from collections import Counter

from bitsde.compiler.dag import ordered
from bitsde.compiler.design import Design
from bitsde.compiler.symbolic.graph import Node


def signal_names(design: Design) -> dict[Node, str]:
    """In the order in which they are computed. Unnamed ones are #1, #2 and so on."""
    updates = {each.update: f"next {each.name}" for each in design.recurrence.variables}
    nodes = ordered([*updates, design.recurrence.payoff])
    signals = enumerate((node for node in nodes if node in design.datapath.signals), start=1)
    return {node: updates.get(node, f"#{n}") if node.args else node.data for n, node in signals}


def fault_texts(design: Design) -> list[str]:
    """No two are alike. Those that a run reports in the same words also name their signal."""
    datapath, names = design.datapath, signal_names(design)
    texts, seen = [], Counter[str]()
    for text, node in zip(datapath.faults, datapath.fault_nodes, strict=True):
        if datapath.faults.count(text) > 1 and node in names:
            text += f", at the signal {names[node]}"
        seen[text] += 1
        texts.append(text if seen[text] == 1 else f"{text} (check {seen[text]})")
    return texts
