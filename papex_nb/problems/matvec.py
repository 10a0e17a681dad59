"""A matrix-vector product that reads the matrix once, on several cores when it is large.

Threads of our own run it rather than Numba's parallel layer, which is either unsafe under
concurrent solves or unsafe under fork. The result does not depend on the number of threads.
"""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache

import numba
import numpy as np

from papex_nb._arrays import Floats
from papex_nb._jit import vector_kernel

# Waking a thread costs about as much as reading a few megabytes.
_BYTES_PER_THREAD = 6_000_000
_BLOCK = 4


@vector_kernel
def _multiply_rows(matrix: Floats, vector: Floats, out: Floats, start: int, stop: int) -> None:
    blocks_end = start + (stop - start) // _BLOCK * _BLOCK
    for i in range(start, blocks_end, _BLOCK):  # Four rows share each load of the vector.
        row0, row1, row2, row3 = matrix[i], matrix[i + 1], matrix[i + 2], matrix[i + 3]
        sum0 = sum1 = sum2 = sum3 = 0.0
        for j in range(len(vector)):
            sum0 += row0[j] * vector[j]
            sum1 += row1[j] * vector[j]
            sum2 += row2[j] * vector[j]
            sum3 += row3[j] * vector[j]
        out[i], out[i + 1], out[i + 2], out[i + 3] = sum0, sum1, sum2, sum3
    for i in range(blocks_end, stop):
        row, total = matrix[i], 0.0
        for j in range(len(vector)):
            total += row[j] * vector[j]
        out[i] = total


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(thread_name_prefix="papex_nb")


if hasattr(os, "register_at_fork"):  # A forked child has none of the parent's threads.
    os.register_at_fork(after_in_child=_pool.cache_clear)


def matvec(matrix: Floats, vector: Floats) -> Floats:
    rows = len(matrix)
    out = np.empty(rows)
    threads = min(matrix.nbytes // _BYTES_PER_THREAD, numba.config.NUMBA_NUM_THREADS)
    if threads < 2:
        _multiply_rows(matrix, vector, out, 0, rows)
        return out
    share = -(-rows // (threads * _BLOCK)) * _BLOCK
    others = [
        _pool().submit(_multiply_rows, matrix, vector, out, start, min(start + share, rows))
        for start in range(share, rows, share)
    ]
    _multiply_rows(matrix, vector, out, 0, min(share, rows))
    for other in others:
        other.result()
    return out
