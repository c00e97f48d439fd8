"""Sixteen single-precision numbers as one value, in four rows of four. Use them for what only guides a proposal.

Lanes add, subtract, multiply and divide with one another and with floats. They exist only inside kernels.
"""

from mcf.compiled.lanes import (
    LANES,
    SIDE,
    bits_less,
    inverse_root,
    larger,
    load,
    load_across,
    load_down,
    nearest_integers,
    splat,
    store,
    store_column_maxima,
    store_column_sums,
    total,
    transposed,
    where_less,
)
from mcf.compiled.layout import ShortInts, ShortInts2, Singles
from mcf.compiled.simd import append_slots, set_bit_table

__all__ = [
    "LANES",
    "SIDE",
    "ShortInts",
    "ShortInts2",
    "Singles",
    "append_slots",
    "bits_less",
    "inverse_root",
    "larger",
    "load",
    "load_across",
    "load_down",
    "nearest_integers",
    "set_bit_table",
    "splat",
    "store",
    "store_column_maxima",
    "store_column_sums",
    "total",
    "transposed",
    "where_less",
]
