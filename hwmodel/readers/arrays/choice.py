"""Which of a file's variables is meant."""

import logging
import math
import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np

from hwmodel.readers.arrays.array import FileError, StoredArray, Unreadable, Variable, reading, shape_text
from hwmodel.readers.arrays.containers import PairedArray, StackedArray, Unopened, Unstackable, variables_in
from hwmodel.readers.arrays.formats import file_entries
from hwmodel.readers.arrays.text import FORMATS

MAX_VARIABLES = 10_000
_LISTED = 20
_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^{(]*[})])")

Suitability = Callable[[StoredArray], int]

logger = logging.getLogger(__name__)


def open_array(
    path: str | os.PathLike[str],
    variable: str | None = None,
    suits: Suitability = lambda array: True,
    option: str = "--variable",
    usual_name: re.Pattern[str] | None = None,
    accepts_common_part: Callable[[StackedArray], bool] | None = None,
) -> StoredArray:
    """Find one numeric array in a file.

    Parameters
    ----------
    variable : str, optional
        `H`, a field such as `run.H` or `/run/H`, elements such as `H{2}` or `S(1:10).H`, or a real and an
        imaginary part such as `Hre,Him`.
    suits : callable, optional
        Without `variable`, the array with the highest score is taken. 0 or False rules an array out.
    option : str, optional
        How messages tell the user to name a variable.
    usual_name : pattern, optional
        What such an array is usually called. Skipping a variable of that name gives a warning.
    accepts_common_part : callable, optional
        For cells of unequal sizes: whether the caller will read only a part that all of them have.
    """
    path = Path(path).expanduser()
    with reading(path):
        array = _Chooser(path, suits, option, usual_name, accepts_common_part).choose(
            (variable or "").strip()
        )
    array.check_size()
    return array


@dataclass(frozen=True)
class _Chooser:
    path: Path
    suits: Suitability
    option: str
    usual_name: re.Pattern[str] | None
    accepts_common_part: Callable[[StackedArray], bool] | None

    def choose(self, wanted: str) -> StoredArray:
        names = [name.strip() for name in _COMMA_OUTSIDE_BRACKETS.split(wanted)]
        if len(names) == 2 and all(names):
            real, imaginary = map(self._named, names)
            return self._paired(real, imaginary)
        if wanted:
            return self._named(wanted)
        variables = self._all(None)
        if unopened := [variable for variable in variables if isinstance(variable, Unopened)]:
            # Cells are slow to read, so skip them if a plain array with the usual name fits.
            named = [one for one in variables if isinstance(one, StoredArray) and self._has_usual_name(one)]
            if any(map(self._has_usual_name, unopened)) or not any(map(self.suits, named)):
                variables = self._all("")
        return self._best(variables)

    def _all(self, wanted: str | None) -> list[Variable]:
        variables = list(islice(self._variables(wanted), MAX_VARIABLES + 1))
        if len(variables) > MAX_VARIABLES:
            raise self._error(f"there are more than {MAX_VARIABLES:,} variables; name one with {self.option}")
        return variables

    def _variables(self, wanted: str | None) -> Iterator[Variable]:
        for variable in variables_in(file_entries(self.path, wanted or ""), wanted):
            yield self._common_part(variable) if isinstance(variable, Unstackable) else variable

    def _common_part(self, cells: Unstackable) -> Variable:
        part = cells.common_part
        if part is None or 0 in part.shape or self.accepts_common_part is None:
            return cells
        hint = f"; or give --axes, and use --select to stay within the {shape_text(part.shape)} that all have"
        return part if self.accepts_common_part(part) else replace(cells, advice=cells.advice + hint)

    def _named(self, wanted: str) -> StoredArray:
        name, seen = wanted.strip("/").replace("/", "."), []
        for variable in self._variables(name):
            if variable.name in (name, wanted):  # stop here: going further would decompress this field
                return self._numeric(variable)
            seen.append(variable)
        if fields := [variable for variable in seen if variable.name.startswith(f"{name}.")]:
            return self._best(fields)
        if [variable.name for variable in seen] == [""]:
            logger.warning("%s holds one array without a name, so %r is ignored", self.path, wanted)
            return self._numeric(seen[0])
        for variable in seen:
            if name.startswith(tuple(variable.name + mark for mark in ".({")):
                shape = shape_text(self._numeric(variable).shape)
                raise self._error(
                    f"{variable.name} is a plain {shape} array, so {wanted!r} is not a variable"
                )
        if "(1)." in name:  # MATLAB allows this for a single struct too
            return self._named(name.replace("(1).", ".", 1))
        hint = f". To stack several, repeat {self.option}" if "," in name else ""
        raise self._error(f"there is no variable {wanted!r}; the file holds {_listing(seen)}{hint}")

    def _best(self, variables: Sequence[Variable]) -> StoredArray:
        if len(variables) == 1:
            return self._numeric(variables[0])
        arrays = [variable for variable in variables if isinstance(variable, StoredArray)]
        scores = {array.name: self.suits(array) for array in arrays}
        plain_score, plain = _highest([array for array in arrays if not array.index_axes], scores)
        cell_score, cells = _highest([array for array in arrays if array.index_axes], scores)
        by_name = any(map(self._has_usual_name, cells)) and not any(map(self._has_usual_name, plain))
        candidates = cells if cell_score > plain_score or by_name else plain
        if len(candidates) > 1:
            two_parts = (
                len(candidates) == 2 and len({a.shape for a in candidates if a.dtype.kind != "c"}) == 1
            )
            hint = ", or a real and an imaginary part as REAL,IMAG" if two_parts else ""
            raise self._error(
                f"several variables fit: {_listing(candidates)}. Name one with {self.option}{hint}"
            )
        # If none fits but there is only one matrix, the caller can say what is wrong with it.
        candidates = candidates or [array for array in arrays if sum(size > 1 for size in array.shape) > 1]
        if len(candidates) != 1:
            hints = [f". {v.advice}" for v in variables if isinstance(v, Unreadable) and v.holds_arrays]
            raise self._error(
                f"no variable fits the design; the file holds {_listing(variables)}{''.join(hints[:1])}"
            )
        self._check_others(candidates[0], variables, scores)
        return candidates[0]

    def _check_others(
        self, chosen: StoredArray, variables: Sequence[Variable], scores: dict[str, int]
    ) -> None:
        """Warn if another variable may be the one that is meant: a precoder can have a channel's shape."""

        def may_be_meant(other: Variable) -> bool:
            if self._has_usual_name(chosen):
                return self._has_usual_name(other) and scores.get(other.name, 0) >= scores[chosen.name] > 0
            if isinstance(other, Unreadable):
                return other.holds_arrays
            is_cell_that_fits = other.index_axes > 0 and scores[other.name] > 0
            is_named = self._has_usual_name(other) and max(other.shape, default=0) > 1
            return is_cell_that_fits or is_named or (bool(self.usual_name) and _may_contain(other, chosen))

        if not (others := [other for other in variables if other is not chosen and may_be_meant(other)]):
            return
        if chosen.index_axes and not self._has_usual_name(chosen):
            raise self._error(
                f"{_listing([chosen])} fits, but {_listing(others)} may be meant. Name one with {self.option}"
            )
        logger.warning(
            "%s: used %s and ignored %s; name the right one with %s",
            *(self.path, chosen.name, _listing(others), self.option),
        )

    def _has_usual_name(self, variable: Variable) -> bool:
        return bool(self.usual_name and self.usual_name.fullmatch(variable.name.rpartition(".")[2]))

    def _paired(self, real: StoredArray, imaginary: StoredArray) -> StoredArray:
        if real.name == imaginary.name:
            raise self._error("the real and the imaginary part must be two different variables")
        if real.shape != imaginary.shape or "c" in (real.dtype.kind, imaginary.dtype.kind):
            hint = f". To stack them, repeat {self.option}" if real.shape == imaginary.shape else ""
            raise self._error(
                f"two parts must be real and of one shape, got {_listing([real, imaginary])}{hint}"
            )
        name = f"{real.name},{imaginary.name}"
        return PairedArray(self.path, name, real.shape, np.dtype(np.complex128), real, imaginary)

    def _numeric(self, variable: Variable) -> StoredArray:
        if isinstance(variable, Unreadable):
            raise self._error(variable.message)
        return variable

    def _error(self, problem: str) -> FileError:
        return FileError(f"{self.path}: {' '.join(problem.splitlines())}")


def _may_contain(array: StoredArray, part: StoredArray) -> bool:
    """Whether `array` is a larger complex matrix, of which the user may want to select a part."""
    is_matrix = sum(size > 1 for size in array.shape) > 1
    return is_matrix and array.dtype.kind == "c" and math.prod(array.shape) > math.prod(part.shape)


def _highest(arrays: list[StoredArray], scores: dict[str, int]) -> tuple[int, list[StoredArray]]:
    """The highest score, and the arrays that have it unless it is 0."""
    best = max((scores[array.name] for array in arrays), default=0)
    return best, [array for array in arrays if best and scores[array.name] == best]


def _listing(variables: Sequence[Variable]) -> str:
    listed = [f"{variable.name} ({_summary(variable)})" for variable in variables[:_LISTED]]
    more = f" and {len(variables) - _LISTED:,} more" if len(variables) > _LISTED else ""
    return ", ".join(listed) + more if listed else f"no array. Expected {FORMATS}"


def _summary(variable: Variable) -> str:
    if isinstance(variable, Unreadable):
        return variable.kind
    return shape_text(variable.shape) + (" complex" if variable.dtype.kind == "c" else "")
