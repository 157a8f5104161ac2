"""Take the same samples in float64, on the twin and on the RTL under Verilator."""

import bitsde

run = {"levels": (0, 5), "samples": 2000, "seed": 1}
reference, twin, rtl = (
    bitsde.levels("gbm-max", backend=backend, **run).levels
    for backend in ("float", "twin", "verilator")
)

print("level  mean in float64  mean on the RTL  round-off  clocks")
for exact, model, core in zip(reference, twin, rtl, strict=True):
    gap = core.mean - exact.mean
    print(f"{core.level:5} {exact.mean:16.8f} {core.mean:16.8f} {gap:10.1e} {core.cycles:7}")
    assert (core.sum, core.sum_of_squares) == (model.sum, model.sum_of_squares)
print("The RTL and the twin agree in every bit.")
