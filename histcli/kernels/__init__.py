"""The arithmetic: one plane in, one plane out, in NumPy. Only bytes are counted by Pillow.

A plane is a (rows, columns) array of unsigned levels, 0 to L-1. `valid` is a like array of bool that marks the
pixels that count, or None if all do. Invalid pixels hold level 0: a kernel counts them like the rest and then takes
them off bin 0. A histogram holds pixels per bin, and a CDF fractions from 0 to 1. Lengths are in pixels.
"""
