"""Names for the array types in signatures. `mse.compiled.borrowing` reads their dimensions."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Vector = Annotated[Array, np.float64, 1]
Matrix = Annotated[Array, np.float64, 2]
Cube = Annotated[Array, np.float64, 3]
IntVector = Annotated[Array, np.int64, 1]
IntMatrix = Annotated[Array, np.int64, 2]
