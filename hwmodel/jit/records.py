"""Named integers as one NumPy record, which a kernel takes far faster than a nested tuple."""

from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray


def as_record(value: Any) -> NDArray[np.void]:
    """An array of one record with the fields of a named tuple or a mapping. Lists become arrays."""
    return np.array(list(_integers(value)), np.int64).view(_dtype(_layout(value)))


def _fields(value: Any) -> Mapping[str, Any] | None:
    return value._asdict() if hasattr(value, "_asdict") else value if isinstance(value, dict) else None


def _integers(value: Any) -> Iterator[int]:
    if (fields := _fields(value)) is None:
        yield from value if isinstance(value, list) else [value]
    else:
        for field in fields.values():
            yield from _integers(field)


def _layout(value: Any) -> Any:
    if (fields := _fields(value)) is None:
        return f"({len(value)},)i8" if isinstance(value, list) else "i8"
    return tuple((name, _layout(field)) for name, field in fields.items())


@cache
def _dtype(layout: Any) -> np.dtype[Any]:
    """One object for each layout, which Numba then knows by its address."""
    fields = layout if isinstance(layout, str) else [(name, _dtype(field)) for name, field in layout]
    return np.dtype(fields, align=True)
