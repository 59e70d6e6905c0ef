"""The designs that lie near a set's: the keys that hardware may differ in, and the values to try for each."""

import functools
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import product
from typing import Any

from pydantic import ValidationError

from golden.trees import METRIC_TIES, ORDERS
from hwmodel.design import Design
from hwmodel.fixed import Format, Overflow, Rounding
from hwmodel.spec.node import PRECODER_FORMATS, Formats, Operation, Step
from hwmodel.spec.spec import plain_value
from hwmodel.spec.tables import MAX_CANDIDATES, Search
from hwmodel.spec.tree import MAX_SURVIVORS, Tree
from hwmodel.support.errors import InputError

Changes = frozenset[tuple[str, Any]]
"""The keys that differ from the set's design, as `table.key`, with their values. None takes a key out."""
Move = dict[str, Any]

CHOICES: dict[str, Iterable[Any]] = {
    "search.encoder": ("fse", "qrdm", "thp"),
    "search.candidates": range(1, MAX_CANDIDATES + 1, 2),
    "search.full_levels": range(1, 8),
    "search.metric_ties": METRIC_TIES,
    "search.slicer_order": ORDERS,
    "search.branch_order": ORDERS,
    "search.norm": ("l2", "l1"),
    "search.magnitude": ("exact", "ones_complement"),
}
BY_LEVEL = ("search.children", "search.survivors")
FORMAT_KEYS = tuple(
    f"formats.{name}" for name in Formats.model_fields if name not in ("coeff", *PRECODER_FORMATS)
)
NODE_KEYS = ("search.norm", "search.magnitude", *FORMAT_KEYS)
"""These decide the metric along a path. The other keys decide which paths are tried."""
TREE_KEYS = tuple(key for key in (*CHOICES, *BY_LEVEL) if key not in NODE_KEYS)

# Without a sign, the other modes repeat these.
_UNSIGNED_ROUNDINGS = Rounding.HALF_UP, Rounding.FLOOR, Rounding.CEIL, Rounding.HALF_DOWN, Rounding.HALF_EVEN
_USUAL_SURVIVORS = (*range(1, 11), 12, 16, 24, 32, 48, MAX_SURVIVORS)
_MOST_BITS_AWAY = 8
"""How far one move may shift a binary point or a top bit."""


class Family:
    """The designs with the system and the coefficients of `base`."""

    def __init__(self, base: Design) -> None:
        self.base = base
        self.design = functools.lru_cache(1 << 10)(self._design)
        self._exact = functools.lru_cache(1 << 10)(self._exact_format)
        self._searches = functools.lru_cache(1 << 10)(self._search)

    def value(self, key: str, changes: Changes = frozenset()) -> Any:
        table, name = key.split(".")
        return dict(changes).get(key, getattr(getattr(self.base, table), name))

    def neighbours(self, changes: Changes, keys: Iterable[str], far: bool = False) -> list[Changes]:
        """The valid designs that are one move away, the simplest first. With `far` there are more moves."""
        found: dict[Changes, None] = {}
        for key in keys:
            for move in [{key: self.value(key)}, *self._moves(key, changes, far)]:
                with suppress(InputError):
                    found[self._moved(changes, move)] = None
        return sorted((each for each in found if each != changes), key=self.complexity)

    def count(self, changes: Changes) -> int:
        """How many keys differ. M does not count where it follows T, as it does by default."""
        follows = self.base.search.survivors == self.base.search.candidates
        T = dict(changes).get("search.candidates")
        return len(changes) - (follows and ("search.survivors", T) in changes)

    def complexity(self, changes: Changes) -> float:
        """One for each key, and a little more for a value that is far from the set's or unusual."""
        total = float(self.count(changes))
        for key, value in changes:
            if isinstance(value, tuple):
                total += 0.01 * (len(value) + sum(value) / 100)
            elif isinstance(value, Format):
                usual = self.value(key) or self._exact(key)
                modes = (value.rounding != usual.rounding) + (value.overflow != usual.overflow)
                bits = abs(_top(value) - _top(usual)) + abs(value.frac - usual.frac) / 10
                total += 0.1 * (modes + (value.signed != usual.signed)) + 0.01 * bits
            elif isinstance(value, int) and isinstance(usual := self.value(key), int):
                total += abs(value - usual) / 10_000
        return total

    def settings(self, changes: Changes) -> dict[str, Any]:
        """As a design file or `--set` takes them, in the order of the file."""
        order = [f"search.{name}" for name in Search.model_fields] + list(FORMAT_KEYS)
        return {key: file_value(key, dict(changes)[key]) for key in order if key in dict(changes)}

    def _design(self, changes: Changes) -> Design:
        """As `Design.replace`, but it checks only the tables that changed, which is ten times faster."""
        search = self._searches(frozenset(item for item in changes if item[0].startswith("search.")))
        changed = {key.removeprefix("formats."): value for key, value in changes if key in FORMAT_KEYS}
        try:
            formats = Formats.model_validate(vars(self.base.formats) | changed)
        except ValidationError as error:
            raise InputError(str(error)) from None
        return replace(
            self.base, search=search, tree=Tree.of(search, formats, self.base.levels), formats=formats
        )

    def _search(self, changes: Changes) -> Search:
        return self.base.search.model_copy(
            update={key.removeprefix("search."): value for key, value in changes}
        )

    def _moved(self, changes: Changes, move: Move) -> Changes:
        moved = frozenset(item for item in (dict(changes) | move).items() if item[1] != self.value(item[0]))
        unused = self.design(moved).tree.unused_keys
        return frozenset(item for item in moved if item[0] not in unused)

    def _moves(self, key: str, changes: Changes, far: bool) -> Iterator[Move]:
        design = self.design(changes)
        if key in design.tree.unused_keys and key != "search.full_levels":
            return
        if key in FORMAT_KEYS:
            yield from ({key: format} for format in [None, *self._formats(key, changes, far)])
        elif key in BY_LEVEL:
            yield from ({key: counts} for counts in self._counts(key, changes, far))
        else:
            yield from ({key: value} for value in CHOICES[key])
            # A new tree shape may also need `children` or `survivors` to change.
            children, T = design.search.children, design.search.candidates
            if key in ("search.encoder", "search.candidates", "search.full_levels") and children:
                yield from ({key: value, "search.children": None} for value in CHOICES[key])
            if key == "search.candidates":
                yield from ({key: value, "search.survivors": value} for value in CHOICES[key])
            if key == "search.norm":  # another norm usually comes with another binary point of the metric
                metric, other = design.formats.metric, "l1" if design.search.norm == "l2" else "l2"
                for frac in range(min(metric.frac + 4, metric.width + 1)):
                    yield {key: other, "formats.metric": replace(metric, frac=frac)}
            if key == "search.encoder":
                yield from ({key: "qrdm", "search.survivors": count} for count in range(1, 11))
                yield from ({key: "fse", "search.full_levels": count} for count in (2, 3))
                yield from ({key: "fse", "search.children": (count, 1)} for count in range(2, T))

    def _counts(self, key: str, changes: Changes, far: bool) -> Iterator[int | tuple[int, ...] | None]:
        """Another count for one level, or for all levels from one on. With `far`, for two neighbours."""
        design, given = self.design(changes), self.value(key, changes)
        if key == "search.children":
            now = [level.children for level in design.tree.levels]
            values = list(range(1, design.search.candidates + 1))
            yield None
        else:
            now = list(given) if isinstance(given, tuple) else [given]
            now += now[-1:] * (design.levels - len(now))
            near = {count + step for count in now for step in (-2, -1, 1, 2)}
            values = sorted({*_USUAL_SURVIVORS, *near} & set(range(1, MAX_SURVIVORS + 1)))
        for n, value in product(range(design.levels), values):
            yield _shortest([*now[:n], value])
            yield _shortest([*now[:n], value, *now[n + 1 :]])
            if far and n + 1 < design.levels and value <= 10:
                yield from (_shortest([*now[:n], value, other, *now[n + 2 :]]) for other in values[:10])

    def _formats(self, key: str, changes: Changes, far: bool) -> Iterator[Format]:
        """Another binary point and rounding, or another top bit and overflow. With `far`, both at once."""
        now = self.value(key, changes) or self._exact(key, changes)
        for signed in (now.signed, not now.signed):
            if not (step := self._step(key, changes, signed)) or not step.source:
                continue
            finest = max(step.source.format.frac, now.frac) + 2 * (step.operation is Operation.ACCUMULATE)
            fracs = range(max(now.frac - _MOST_BITS_AWAY - 4, 0), min(now.frac + _MOST_BITS_AWAY, finest) + 1)
            highest = max(_top(step.source.format) + 1, _top(now) + 2)
            tops = range(
                max(_top(now) - 2 * _MOST_BITS_AWAY, 0), min(_top(now) + _MOST_BITS_AWAY, highest) + 1
            )
            shapes = [
                (_top(now), frac, mode, now.overflow)
                for frac in fracs
                for mode in (Rounding if signed else _UNSIGNED_ROUNDINGS)
            ]
            if signed == now.signed or far:
                shapes += [(top, now.frac, now.rounding, overflow) for top in tops for overflow in Overflow]
                shapes += [(_top(now) + now.frac - frac, frac, now.rounding, now.overflow) for frac in fracs]
            if far:
                shapes += product(tops, fracs, dict.fromkeys([now.rounding, Rounding.FLOOR]), Overflow)
            for top, frac, rounding, overflow in shapes:
                with suppress(InputError):
                    yield Format(signed, signed + top + frac, frac, rounding, overflow)

    def _step(self, key: str, changes: Changes, signed: bool) -> Step | None:
        """The step that a format of this sign would make in the last level's node, if it is allowed."""
        with suppress(InputError):
            steps = self.design(self._moved(changes, {key: Format(signed, 1)})).steps[-1]
            return next(step for step in steps if f"formats.{step.name}" == key)
        return None

    def _exact_format(self, key: str, changes: Changes = frozenset()) -> Format:
        """For a format that is left out: one that changes no word, as far as its limits allow."""
        step = self._step(key, changes, True) or self._step(key, changes, False)
        assert step
        assert step.source
        exact, signed = step.source.format, step.format.signed
        return Format(signed, min(signed + max(_top(exact), 0) + exact.frac, 32), min(exact.frac, 24))


def file_value(key: str, value: Any) -> Any:
    """A key's value as a design file holds it."""
    return plain_value(value) if value is not None else "exact" if key in FORMAT_KEYS else "default"


def as_options(settings: dict[str, Any]) -> str:
    """Such as `--set search.children=3,2,1 --set "formats.distance=s9/6 floor"`."""
    values = (",".join(map(str, value)) if isinstance(value, list) else value for value in settings.values())
    options = (f"{key}={value}" for key, value in zip(settings, values, strict=True))
    return (
        " ".join(f'--set "{option}"' if " " in option else f"--set {option}" for option in options)
        or "no change"
    )


def in_words(key: str, value: Any) -> str:
    """What a value means for the hardware."""
    name = key.partition(".")[2]
    if isinstance(value, Format):
        bits = (
            f"{value.width} {'signed' if value.signed else 'unsigned'} bits, {value.frac} of them fractional"
        )
        rounding = {Rounding.FLOOR: "truncates", Rounding.CEIL: "rounds up"}.get(
            value.rounding, f"rounds {value.rounding.replace('_', ' ')}"
        )
        return f"the {name} has {bits}; it {rounding}, and {'saturates' if value.saturates else 'wraps'}"
    if value is None:
        return f"the {name} keeps every bit" if key in FORMAT_KEYS else f"the {name} are those of the encoder"
    counts = f"{', '.join(map(str, value))} by level" if isinstance(value, tuple) else value
    return {
        "encoder": f"the search is {str(value).upper().replace('QRDM', 'QRDM-E')}",
        "candidates": f"each word of t has {value} candidates",
        "full_levels": f"the first {value} levels keep every child"
        if value != 1
        else "only the first level keeps every child",
        "survivors": f"the number of surviving paths is {counts}",
        "children": f"the number of children visited for each parent is {counts}",
        "norm": "the metric adds "
        + ("the squares of the distances" if value == "l2" else "the distances, not squared"),
        "slicer_order": f"of candidates with equal |e|, the first in {value} order goes ahead",
        "branch_order": f"the branches are numbered in {value} order",
        "metric_ties": f"of equal metrics, the {value} goes ahead",
        "magnitude": "a negative word is "
        + ("negated" if value == "exact" else "inverted, and 1 is not added"),
    }[name]


def _top(format: Format) -> int:
    """Its bits above the binary point, without the sign."""
    return format.width - format.frac - format.signed


def _shortest(counts: list[int]) -> int | tuple[int, ...]:
    """The last value of a list holds for the remaining levels."""
    while len(counts) > 1 and counts[-1] == counts[-2]:
        counts.pop()
    return counts[0] if len(counts) == 1 else tuple(counts)
