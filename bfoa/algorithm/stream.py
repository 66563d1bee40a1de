"""A run's private random numbers: the stream of NumPy's SFC64, drawn inline.

Compiled code can use a `numpy.random.Generator`, but each draw is then a call through a pointer,
and each run pays to unwrap the generator. A test holds this stream equal to NumPy's.
"""

import numpy as np
from numpy.typing import NDArray

from bfoa.compiled.inlining import inlined

Stream = NDArray[np.uint64]


def seeded(seed: int | None) -> Stream:
    return np.random.SFC64(seed).state["state"]["state"]


@inlined
def uniform(stream: Stream) -> float:
    """The next number in [0, 1)."""
    a, b, c, counter = stream[0], stream[1], stream[2], stream[3]
    bits = a + b + counter
    stream[0] = b ^ (b >> np.uint64(11))
    stream[1] = c + (c << np.uint64(3))
    stream[2] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + bits
    stream[3] = counter + np.uint64(1)
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53
