"""The type of the arrays in records, whose axes jaxtyping names: `Float[AnyArray, "stock age"]`."""

from typing import TypeAlias

import jax
import numpy as np

# A record is built in NumPy and then handed to JAX, so its fields are one kind or the other.
AnyArray: TypeAlias = jax.Array | np.ndarray
