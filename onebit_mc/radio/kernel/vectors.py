"""Allocation and basic operations for complex vectors, which are the rows of arrays (vector, antenna)."""

import numpy as np

from onebit_mc.radio.kernel.checked import new_buffer
from onebit_mc.radio.kernel.options import inner
from onebit_mc.radio.kernel.strips import width_of
from onebit_mc.radio.kernel.tiles import ROWS, VECTOR_BYTES, lanes_of
from onebit_mc.units import Array


@inner
def within(room: Array, count: int, length: int) -> Array:
    """Return a view (count, part, length) of the flat buffer `room`, aligned for fast SIMD loads."""
    start = (VECTOR_BYTES - np.intp(room.ctypes.data) % VECTOR_BYTES) // room.itemsize
    return room[start : start + count * 2 * length].reshape(count, 2, length)


@inner
def aligned(count: int, length: int, like: Array) -> Array:
    """Allocate an uninitialised array (count, part, length) in the precision of `like`, aligned for SIMD loads."""
    return within(new_buffer(count * 2 * length + VECTOR_BYTES, like.dtype), count, length)


@inner
def empty_tiles(count: int, like: Array) -> Array:
    """Allocate `count` uninitialised complex tiles, in the precision of `like`."""
    return aligned(count, ROWS * lanes_of(like), like)


@inner
def empty_strip(vectors: Array) -> Array:
    """Allocate the longest strip of a matrix with as many columns as `vectors` has antennas."""
    return empty_tiles(vectors.shape[2] // width_of(vectors), vectors)


@inner
def diagonal_masks(vectors: Array) -> Array:
    """Return tiles with ones below the diagonal, one for each way in which the diagonal can cross a tile.

    Depending on the layout, either several strips cross one tile's columns, or one strip's diagonal crosses several
    tiles.
    """
    lanes, width = lanes_of(vectors), width_of(vectors)
    masks = empty_tiles(ROWS, vectors)
    for mask in range(ROWS):
        for row in range(ROWS):
            for lane in range(lanes):
                is_below = mask < row if width == 1 else lane < mask * ROWS + row
                masks[mask, 0, row * lanes + lane] = is_below
    return masks


@inner
def zero_vectors(count: int, num_antennas: int, like: Array) -> Array:
    """Allocate `count` zero vectors as (vector, part, antenna), padded to whole tiles."""
    vectors = aligned(count, (num_antennas // lanes_of(like) + 1) * lanes_of(like), like)
    vectors.fill(0)
    return vectors


@inner
def split(V: Array, like: Array) -> Array:
    """Return complex vectors as real and imaginary parts (vector, part, antenna), in the precision of `like`."""
    vectors = zero_vectors(V.shape[0], V.shape[1], like)
    for k in range(V.shape[0]):
        for antenna in range(V.shape[1]):
            vectors[k, 0, antenna] = V[k, antenna].real
            vectors[k, 1, antenna] = V[k, antenna].imag
    return vectors


@inner
def joined(vectors: Array, num_antennas: int) -> Array:
    """Return vectors (vector, part, antenna) as a complex array (vector, antenna), without the padding."""
    V = new_buffer((len(vectors), num_antennas), np.complex128)
    for k in range(len(vectors)):
        for antenna in range(num_antennas):
            V[k, antenna] = complex(vectors[k, 0, antenna], vectors[k, 1, antenna])
    return V


@inner
def scaled(weight: Array, V: Array) -> Array:
    """Return each vector of V multiplied by a real weight per antenna."""
    out = new_buffer(V.shape, V.dtype)
    out_parts, parts = out.view(np.float64), V.view(np.float64)
    for k in range(len(V)):
        for antenna in range(len(weight)):
            out_parts[k, 2 * antenna] = weight[antenna] * parts[k, 2 * antenna]
            out_parts[k, 2 * antenna + 1] = weight[antenna] * parts[k, 2 * antenna + 1]
    return out


@inner
def add(out: Array, factors: Array, V: Array) -> None:
    """Add factor_k · v_k to each vector out_k, for real factors."""
    out_parts, parts = out.view(np.float64), V.view(np.float64)
    for k in range(len(V)):
        factor = factors[k]
        for index in range(parts.shape[1]):
            out_parts[k, index] += factor * parts[k, index]


@inner
def products(A: Array, B: Array) -> Array:
    """Return the real inner product Re a_k^H b_k for each row k of A and B."""
    a_parts, b_parts = A.view(np.float64), B.view(np.float64)
    out = new_buffer(len(A))
    for k in range(len(A)):
        out[k] = np.dot(a_parts[k], b_parts[k])
    return out


@inner
def ratios(above: Array, below: Array) -> Array:
    """Return above / below entry by entry, with 0 where `below` is 0, as for an inactive UE."""
    out = np.zeros(len(above))
    for k in range(len(out)):
        if below[k] > 0:
            out[k] = above[k] / below[k]
    return out
