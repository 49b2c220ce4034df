"""One package for each format, listed in `files.catalog`.

A package's `__init__.py` holds its `FORMAT`: how to know it and what it can hold. That imports no codec.
"""
