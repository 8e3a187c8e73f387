"""Names for the kinds of array that kernels take."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    Single = Any
else:
    Single = np.float32  # As a Record's field, it may be set from any number.

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Singles = NDArray[np.float32]
Observations = Singles
Records = NDArray[Any]
"""An array of one kind of `Record`."""
