"""What every method stands on. A method is fitted to a plane, and gives a transform for any strip of it.

An image that fits in memory is a single strip, so a small file and a huge one go through the same code.
"""
