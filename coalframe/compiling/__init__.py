"""How kernels are compiled and cached. A kernel consumes arrays and knows no component.

Kernels allocate nothing. Python hands them their workspace, and runs them again with a larger
one if they report that it is full.
"""
