"""Check a record against the shapes that its fields declare."""

import dataclasses
import types
import typing

import jax
import numpy as np
from jaxtyping import AbstractArray, jaxtyped


def check_shapes(record, leading=0):
    """Returns how many arrays were checked. An axis of one name must have one size throughout.

    `leading` axes, such as those of years or draws, are taken off every array first.
    """
    first = (0,) * leading
    with jaxtyped("context"):
        return _check(record, type(record).__name__, first)


def _check(value, place, first):
    if isinstance(value, dict):
        return sum(_check(one, f"{place}[{key!r}]", first) for key, one in value.items())
    if not (dataclasses.is_dataclass(value) or hasattr(value, "_fields")):
        return 0
    checked = 0
    for name, hint in typing.get_type_hints(type(value)).items():
        field = getattr(value, name)
        forms = (
            typing.get_args(hint) if typing.get_origin(hint) in {typing.Union, types.UnionType} else [hint]
        )
        arrays = tuple(form for form in forms if isinstance(form, type) and issubclass(form, AbstractArray))
        if field is None:
            assert type(None) in forms, f"{place}.{name} is None"
        elif arrays:
            array = np.asarray(np.asarray(field)[first])
            fits = isinstance(array, arrays) or isinstance(jax.numpy.asarray(array), arrays)
            assert fits, f"{place}.{name} is {array.dtype}{list(array.shape)}, not {arrays[0].__name__}"
            checked += 1
        else:
            checked += _check(field, f"{place}.{name}", first)
    return checked
