"""Eigenvalues that are the same to the last bit everywhere. LAPACK's vary with its build."""

import numpy as np

from spccharts.numerics.arrays import Array

_MOST_SWEEPS = 30  # under 12 are usual


def symmetric_eigen(matrix: Array) -> tuple[Array, Array]:
    """The values, rising, and their vectors as columns, by Jacobi's rotations.

    >>> symmetric_eigen(np.array([[2.0, 1.0], [1.0, 2.0]]))[0].round(12).tolist()
    [1.0, 3.0]
    """
    n, matrix = len(matrix), matrix.astype(float)
    vectors, negligible = np.eye(n), 1e-15 * np.abs(matrix).max()
    # A round-robin tournament: each round turns pairs that have no row in common, all at once.
    seats = np.arange(n + n % 2)
    for _ in range(_MOST_SWEEPS):
        if np.abs(np.triu(matrix, 1)).max() <= negligible:
            break
        for _ in range(len(seats) - 1):
            pairs = np.stack([seats, seats[::-1]])[:, : len(seats) // 2]
            p, q = pairs[:, pairs.max(axis=0) < n]
            cos, sin = _rotation(matrix[q, q] - matrix[p, p], 2 * matrix[p, q])
            for turned in (matrix, matrix.T, vectors):
                turned[p], turned[q] = (
                    cos * turned[p] - sin * turned[q],
                    sin * turned[p] + cos * turned[q],
                )
            matrix[p, q] = matrix[q, p] = 0
            seats[1:] = np.roll(seats[1:], 1)
    order = np.argsort(matrix.diagonal(), kind="stable")
    return matrix.diagonal()[order], vectors[order].T


def _rotation(difference: Array, twice_off: Array) -> tuple[Array, Array]:
    """The cosine and sine of the smaller angle that clears each off-diagonal entry."""
    reach = np.abs(difference) + np.sqrt(difference * difference + twice_off * twice_off)
    tan = np.where(difference < 0, -twice_off, twice_off) / np.maximum(reach, 1e-150)
    cos = 1 / np.sqrt(1 + tan * tan)
    return cos[:, None], (tan * cos)[:, None]
