"""Write an equation in Python, and estimate a functional of it."""

import bitsde

# A particle in a double well. How long does it take to cross the middle?
problem = {
    "horizon": 4,
    "parameters": {"noise": 0.7},
    "state": {"x": {"initial": -1, "drift": "x - x^3", "diffusion": "noise"}},
    "functional": {"value": "exit_time(x, -10, 0)"},
}

result = bitsde.estimate(problem, eps=0.02, auto=True, seed=1)
print(result)
for level in result.levels:
    print(f"level {level.level}: {level.samples} samples, mean {level.mean:+.4f}")
assert result.converged, result.reason
