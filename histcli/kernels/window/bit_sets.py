"""Sets of pixels, with one bit for each pixel, in rows of 64-bit words."""

import numpy as np

from histcli.kernels.arrays import Array, sliding_view

WORD = 64
_LONGEST_STEP = 32
_LOW_BITS = (np.uint64(1) << np.arange(WORD, dtype=np.uint64)) - np.uint64(1)


class WindowSets:
    """Along one side of a region: which of some pixels does each window reach?

    The table is put together from two small ones: the sets of every few windows, and the order in which pixels
    enter or leave between two of those. Positions are stretched until a window is a whole number of such steps,
    so that entering and leaving follow the same order.
    """

    def __init__(self, length: int, starts: Array) -> None:
        self._length, self._steps = length, -(-length // _LONGEST_STEP)
        self._step = -(-length // self._steps)
        self.rows = self._stretched(starts)
        """Each window's row in the table."""

    def table(self, positions: Array) -> Array:
        whole, part = divide(self._stretched(positions.astype(np.uint16)), self._step)
        with np.errstate():
            np.setbufsize(16)  # or NumPy would first copy the short rows into its buffer
            before = _below(whole, int(self.rows[-1]) // self._step + self._steps + 2)
            coarse = (before[self._steps :] ^ before[: -self._steps])[:, None]
            sets: Array = (coarse[1:] ^ coarse[:-1]) & _below(part, self._step)
            sets ^= coarse[:-1]
        return sets

    def _stretched(self, places: Array) -> Array:
        moved: Array = places + places // self._length * (self._steps * self._step - self._length)
        return moved


class CellSets:
    """The same for up to 127 windows. The positions between two of their edges form a cell, and are all alike."""

    def __init__(self, length: int, starts: Array) -> None:
        distinct, rows = np.unique(starts, return_inverse=True)
        # Not np.union1d, which imports numpy.ma.
        edges = np.array(sorted({*distinct.tolist(), *(distinct + length).tolist()}))
        self._first, self._last = (np.searchsorted(edges, edge) for edge in (distinct, distinct + length))
        self.cell_of_position = np.repeat(np.arange(len(edges) - 1, dtype=np.uint16), np.diff(edges))
        self.rows = rows.astype(np.int32)
        """Each window's row in the table."""

    def table(self, cells: Array) -> Array:
        before = _below(cells, int(self._last[-1]) + 1)
        sets: Array = before[self._last] ^ before[self._first]
        return sets


def divide(numbers: Array, divisor: int) -> tuple[Array, Array]:
    quotients = numbers // divisor  # vectorised, unlike np.divmod
    return quotients, numbers - quotients * divisor


def _below(numbers: Array, count: int) -> Array:
    """Row n is the set of the numbers below n. Each bit of the numbers doubles the rows that are known."""
    bits = max(count - 1, int(numbers.max())).bit_length()
    zeros = ~numbers.astype(np.min_scalar_type((1 << bits) - 1))
    sets = np.empty((count, len(numbers) // WORD), np.uint64)
    sets[0] = 0
    for bit in range(bits):
        is_zero = np.packbits(zeros & (1 << bit), bitorder="little").view("<u8")
        known, new = sets[: 1 << bit], sets[1 << bit : 2 << bit]
        np.bitwise_or(known[: len(new)], is_zero, out=new)
        known &= is_zero
    return sets


class PrefixMasks:
    """Masks for two sets of so many words, end to end: the first up to a place, or the second from a place on."""

    def __init__(self, words: int) -> None:
        # Every mask is a stretch of one of a few lines: full words, a partial word, empty words; or the reverse.
        lines = np.zeros((WORD, 2 * words), np.uint64)
        lines[:, :words] = ~np.uint64(0)
        lines[:, words] = _LOW_BITS
        self._stretches = sliding_view(np.concatenate([lines, ~lines]).ravel(), words)
        second, word, bit = np.indices((2, words, WORD), np.int32).reshape(3, -1)
        self.starts: Array = (second * WORD + bit) * 2 * words + words - word
        """For each place, where its mask starts."""

    def masks(self, starts: Array) -> Array:
        found: Array = self._stretches[starts[:, None]].view(np.uint64)
        return found


def popcount(sets: Array) -> Array:
    """The members of each of (sets, words)."""
    counts: Array = np.einsum("sw->s", np.bitwise_count(sets).astype(np.uint16))
    return counts


def popcount_below(sets: Array, which: Array, places: Array) -> Array:
    """How many members of sets[which] come before each place. A set has a multiple of four words."""
    # Multiplied so, each of four bytes holds the sum of those before it, which leaves a quarter of the running sum.
    quads = np.bitwise_count(sets.ravel()).view("<u4")
    in_quad = (quads * np.uint32(0x01010100)).astype("<u4", copy=False)
    running = np.zeros(len(quads) + 1, np.uint32)
    np.cumsum((in_quad >> 24) + (quads >> 24), out=running[1:])
    word = which * sets.shape[-1] + (places >> 6)
    counts: Array = running.take(word >> 2)
    counts -= running[:: sets.shape[-1] // 4].take(which)
    counts += in_quad.view(np.uint8).take(word) + np.bitwise_count(sets.take(word) & _LOW_BITS.take(places & 63))
    return counts
