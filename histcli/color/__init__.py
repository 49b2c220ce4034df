"""Each colour space as a split into components and a merge back to RGB, in NumPy alone.

`rgb` is a float array of shape (3, rows, columns) in 0..1, and a component is a plane in 0..1.
"""
