"""Arrays as short text, which `unpack` in data.js turns back into typed arrays."""

import base64
import zlib

import numpy as np
from numpy.typing import ArrayLike

Packed = dict[str, str]


def pack(values: ArrayLike, dtype: str = "f4") -> Packed:
    """Deflate the numbers' first bytes, then their second and so on, since those are alike.

    A float that is not finite becomes NaN, which is a gap in a line.
    """
    numbers = np.asarray(values, dtype=float).ravel()
    with np.errstate(invalid="ignore"):
        numbers = np.where(np.abs(numbers) < 1e38, numbers, np.nan).astype(f"<{dtype}")
    planes = numbers.view("u1").reshape(-1, numbers.itemsize).T
    return {"dtype": dtype, "deflated": base64.b64encode(zlib.compress(planes.tobytes())).decode()}


def pack_rounded(values: ArrayLike) -> Packed:
    """Pack floats to 16 bits, or nearly five digits. The bits beyond that would not deflate."""
    fraction, exponent = np.frexp(np.asarray(values, dtype=float))
    return pack(np.ldexp(np.round(fraction * 2**16), exponent - 16))
