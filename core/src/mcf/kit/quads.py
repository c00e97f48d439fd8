"""Four doubles in one register, for kernels whose loops are too short or tangled to vectorise by themselves.

Quads add, subtract and multiply with one another and with numbers. They exist only inside kernels.
"""

from mcf.compiled.simd import load_quad, quad_sum, splat, store_quad
from mcf.compiled.structs import aligned_zeros

__all__ = ["aligned_zeros", "load_quad", "quad_sum", "splat", "store_quad"]
