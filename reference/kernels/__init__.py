"""The samplers that are compiled from generated C.

One kernel is compiled in two ways. On integers it is the twin, which returns exactly what the core
does. On doubles it is the float64 reference.
"""
