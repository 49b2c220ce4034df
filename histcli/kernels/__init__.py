"""One plane in, one plane out, in NumPy alone.

A plane is a 2-D array of unsigned levels. `valid` marks the pixels that count, or is None if all do.
Pixels that do not count hold level 0: a kernel counts them like the rest and then takes them off bin 0.
"""
