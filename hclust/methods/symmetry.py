"""Whether a matrix holds each edge twice, or lists arcs."""

from typing import Any

# Sums of 32-bit floats differ by this much when their terms come in another order.
ROUNDING = 1e-5
NOISE = 1e-12


def symmetric_form(matrix: Any) -> Any:
    """The mean of a sparse matrix and its transpose if they differ only by rounding; else None."""
    matrix = matrix.astype(float).tocsr()
    gap, size = abs(matrix - matrix.T), abs(matrix)
    if not gap.nnz:
        return matrix
    is_rounding = (gap - ROUNDING * size.maximum(size.T)).max() <= NOISE * size.max() < float("inf")
    return (matrix / 2 + matrix.T / 2).sorted_indices() if is_rounding else None
