"""The designs that a search may reach, and the single moves between them."""

import dataclasses
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import product
from typing import Any, NamedTuple

from hwmodel.design import Design
from hwmodel.explore.grid import format_at, grid_key, value_of
from hwmodel.fixed import Format, Overflow, Rounding
from hwmodel.spec.node import PRECODER_FORMATS, Formats, Scope
from hwmodel.support.errors import InputError

Changes = Mapping[str, Any]

WORD_LENGTHS = "coeff", "distance", "metric", *PRECODER_FORMATS
"""The formats that cannot be left exact."""
OUTSIDE_THE_ENCODER = "system.joint", "system.reduction", *(f"formats.{name}" for name in PRECODER_FORMATS)
"""They change the hardware around the encoder, which its cost leaves out."""

# Real coefficients never tie, and an unsigned word is never negative, so the modes left out repeat these.
_SIGNED_MODES = Rounding.HALF_UP, Rounding.FLOOR, Rounding.CEIL, Rounding.TOWARD_ZERO
_UNSIGNED_MODES = Rounding.HALF_UP, Rounding.FLOOR, Rounding.CEIL, Rounding.HALF_DOWN, Rounding.HALF_EVEN
_FIRST_CUTS = [
    *((top, 0, Overflow.WRAP) for top in (2, 3, 4)),
    (3, 0, Overflow.SATURATE),
    *((0, bottom, Overflow.WRAP) for bottom in (1, 2, 4)),
]
"""Integer and fractional bits to cut from an exact signal. One integer bit seldom pays for a new format."""
_SURVIVORS = 2, 3, 4, 5, 6, 8, 12, 16, 24, 32, 64
_MOST_BRANCHES = 256
_LEVEL_GROUPS = 8


class Move(NamedTuple):
    """A change to one `part` of a design. Moves of different parts can be made together."""

    part: str
    name: str
    changes: Callable[[Design], Changes]
    spends: bool = False
    """It adds hardware, so it is of use only if it lowers the error rate."""


class Space:
    """The designs that agree with the user's in the `kept` keys, and in those that are `fixed`."""

    def __init__(
        self, design: Design, kept: Iterable[str] = (), block: str = "encoder", fixed: Iterable[str] = ()
    ) -> None:
        self.kept = {key: value_of(design, key) for key in map(grid_key, kept)}
        self.fixed = {*self.kept, *fixed, *(OUTSIDE_THE_ENCODER if block == "encoder" else ())}
        # A default that follows another key, as the survivors follow T, must stop doing so.
        following = "search.survivors", *(f"formats.{name}" for name in WORD_LENGTHS)
        self.design = design.replace({key: value for key, value in self.kept.items() if key in following})

    def changed(self, design: Design, changes: Changes) -> Design | None:
        """With those changes that leave the kept keys alone. None if that is no design of the space."""
        with suppress(InputError):
            design = design.replace({key: value for key, value in changes.items() if key not in self.fixed})
            if "search.full_levels" in self.kept and design.search.encoder == "fse":
                # A list of children would override the kept number of full levels.
                design = design.replace({"search.children": self.design.search.children})
            if all(value_of(design, key) == value for key, value in self.kept.items()):
                return design
        return None

    def moved(self, design: Design, moves: Iterable[Move]) -> Design | None:
        found: Design | None = design
        with suppress(InputError):
            for move in moves:
                found = found and self.changed(found, move.changes(found))
            return found
        return None

    def each(self, design: Design, moves: Iterable[Move]) -> dict[Design, Move]:
        """The other designs that single moves give."""
        found = ((self.moved(design, [move]), move) for move in moves)
        return {one: move for one, move in found if one and one != design}

    def with_all(self, design: Design, moves: Iterable[Move]) -> Design:
        """With each of the moves that is possible."""
        for move in moves:
            design = self.moved(design, [move]) or design
        return design

    def with_each(self, design: Design, changes: Changes) -> Design:
        """With each of the changes that is possible."""
        return self.with_all(design, (_set(key, value) for key, value in changes.items()))

    def front_ends(self, design: Design) -> list[Design]:
        """With and without `joint`, and with ordering, reduction or neither. Their tree is the smallest."""
        found, joints = [], (False, True) if design.system.users > 1 else (design.system.joint,)
        for joint, (ordering, reduction) in product(joints, [(False, False), (True, False), (False, True)]):
            keys = {"system.joint": joint, "system.ordering": ordering, "system.reduction": reduction}
            one = self.changed(design, {**_tree("thp", design.search.candidates, [1], [1], 1), **keys})
            if one and one.system.reduction == reduction:
                found.append(one)
        return list(dict.fromkeys(found))

    def narrowest(self, design: Design) -> Design:
        """With as few bits as its formats can have."""
        while True:
            cuts = (move for move in word_length_moves(design) if move.name == "-1")
            if (narrower := self.with_all(design, cuts)) == design:
                return design
            design = narrower

    def with_default_formats(self, design: Design) -> Design:
        """They lose next to nothing. The signs and the overflow modes stay."""
        for name, format in design.formats.defaults(design.system).items():
            old = getattr(design.formats, name)
            # The l1 norm needs a larger distance to rule a path out.
            extra = (old.signed > format.signed) + (name == "distance" and design.search.norm == "l1")
            new = Format(old.signed, format.width + extra, format.frac, format.rounding, old.overflow)
            design = self.changed(design, {f"formats.{name}": new}) or design
        return design


def word_length_moves(design: Design) -> list[Move]:
    """A bit more or less at either end, or another rounding."""
    return [move for name in WORD_LENGTHS for move in _format_moves(design, name)]


def range_moves() -> list[Move]:
    """A saturated distance should saturate the metric too, so their integer bits also move together."""

    def both(bits: int, design: Design) -> Changes:
        return {**_resized("distance", bits, 0, design), **_resized("metric", bits, 0, design)}

    return [
        Move("distance top", f"{bits:+} with the metric", partial(both, bits), bits > 0) for bits in (-1, 1)
    ]


def nearest_rounding_moves(design: Design) -> list[Move]:
    """One fractional bit fewer, rounded to nearest. A biased mode may do no harm until that bit is gone."""

    def changes(name: str, design: Design) -> Changes:
        key, resized = f"formats.{name}", _resized(name, 0, -1, design)
        return {**resized, key: dataclasses.replace(resized[key], rounding=Rounding.HALF_UP)}

    return [
        Move(f"{name} bottom", "-1 to nearest", partial(changes, name))
        for name in WORD_LENGTHS
        if getattr(design.formats, name).rounding is not Rounding.HALF_UP
    ]


def wider_moves(design: Design) -> list[Move]:
    return [move for move in word_length_moves(design) if move.spends]


def coarser_moves(design: Design) -> list[Move]:
    return [move for move in word_length_moves(design) if move.part.endswith("bottom") and not move.spends]


def architecture_moves(design: Design, longest_interval: int | None) -> list[Move]:
    """Of the tree, the pipeline, and every format and mode."""
    moves = [*_tree_moves(design), *pipeline_moves(design, longest_interval), *range_moves()]
    other = "exact" if design.search.magnitude != "exact" else "ones_complement"
    moves += [_set("search.magnitude", other), Move("distance sign", "other sign", _other_sign)]
    for name in Formats.model_fields:
        key = f"formats.{name}"
        if not (format := getattr(design.formats, name)):
            moves += [Move(key, f"cut {cut}", partial(_first_format, name, *cut)) for cut in _FIRST_CUTS]
            continue
        other = Overflow.WRAP if format.saturates else Overflow.SATURATE
        moves += [
            *_format_moves(design, name),
            Move(f"{name} top", other, partial(_mode, name, overflow=other)),
        ]
        if name in WORD_LENGTHS:  # the defaults are far too fine, and each step takes long
            moves.append(Move(f"{name} bottom", "-2", partial(_resized, name, 0, -2)))
        else:
            moves.append(Move(f"{name} bottom", "exact", lambda _, key=key: {key: "exact"}))  # type: ignore[misc]
    return moves


def pipeline_moves(design: Design, longest_interval: int | None) -> list[Move]:
    """They change no bit. Without a `longest_interval`, the interval stays."""
    pipeline = design.pipeline
    moves = [_set("pipeline.overlap", not pipeline.overlap), _set("pipeline.use_dsp", not pipeline.use_dsp)]
    if longest_interval:
        now = min(pipeline.initiation_interval, longest_interval)
        intervals = {longest_interval, min(now + 1, longest_interval), max(now - 1, 1), -(-now // 2), 1}
        moves += [_set("pipeline.initiation_interval", interval) for interval in sorted(intervals)]
    return moves


def seed_trees(levels: int, candidates: int) -> Iterator[Changes]:
    """Trees of every size for the search to start from. The moves then shape them level by level."""
    T = candidates
    yield _tree("thp", T, [1], [1], levels)
    if T == 1:
        return
    for first in dict.fromkeys([(1, 2), (2,), (3,), (3, 3), (T,), (T, T)]):
        children = list(first)
        while len(children) < levels and max(children) <= T and math.prod(children) <= _MOST_BRANCHES:
            yield _tree("fse", T, [*children, 1], [T], levels)
            children.append(2)
    for count, survivors in product((2, 3), _SURVIVORS):
        if count <= min(T, survivors):
            yield _tree("qrdm", T, [count] * (levels - 1) + [1], [survivors] * (levels - 1) + [1], levels)


def tree_keys(design: Design) -> Changes:
    """What gives another design this one's tree."""
    names = "encoder", "candidates", "children", "survivors", "full_levels"
    front_end = {
        f"system.{name}": getattr(design.system, name) for name in ("joint", "ordering", "reduction")
    }
    return front_end | {f"search.{name}": getattr(design.search, name) for name in names}


def _set(key: str, value: object, spends: bool = False) -> Move:
    return Move(key, str(value), lambda _: {key: value}, spends)


def _format_moves(design: Design, name: str) -> Iterator[Move]:
    format = getattr(design.formats, name)
    for bits in (-1, 1):
        yield Move(f"{name} bottom", f"{bits:+}", partial(_resized, name, 0, bits), spends=bits > 0)
        if name != "coeff":  # L is scaled into (-1, 1), so it needs no integer bit besides its sign
            yield Move(f"{name} top", f"{bits:+}", partial(_resized, name, bits, 0), spends=bits > 0)
    for mode in _SIGNED_MODES if format.signed else _UNSIGNED_MODES:
        yield Move(f"{name} rounding", f"{format.rounding} to {mode}", partial(_mode, name, rounding=mode))


def _resized(name: str, top: int, bottom: int, design: Design) -> Changes:
    old = format_at(design, name)
    changes = {name: dataclasses.replace(old, width=old.width + top + bottom, frac=old.frac + bottom)}
    if name == "coeff":  # the products and their sums cannot be finer than it
        for step in design.steps[-1]:
            if (
                step.quantizes
                and step.scope is not Scope.CHILD
                and (cut := step.format.frac - changes[name].frac) > 0
            ):
                format = step.format
                changes[step.name] = dataclasses.replace(
                    format, width=format.width - cut, frac=format.frac - cut
                )
    if name == "weight" and (cut := design.formats.sample.frac - changes[name].frac) > 0:  # nor the samples
        sample = design.formats.sample
        changes["sample"] = dataclasses.replace(sample, width=sample.width - cut, frac=sample.frac - cut)
    return {f"formats.{one}": format for one, format in changes.items()}


def _mode(name: str, design: Design, **modes: Any) -> Changes:
    return {f"formats.{name}": dataclasses.replace(format_at(design, name), **modes)}


def _first_format(name: str, top: int, bottom: int, overflow: Overflow, design: Design) -> Changes:
    exact = format_at(design, name)
    width, frac = exact.width - top - bottom, exact.frac - bottom
    return {f"formats.{name}": Format(exact.signed, width, frac, Rounding.FLOOR, overflow)}


def _other_sign(design: Design) -> Changes:
    old = design.formats.distance
    width = old.width + (-1 if old.signed else 1)
    return {"formats.distance": dataclasses.replace(old, signed=not old.signed, width=width)}


def _tree_moves(design: Design) -> Iterator[Move]:
    """One more or one fewer at a level. The levels of a deep tree move in groups."""
    T, size = design.search.candidates, -(-design.levels // _LEVEL_GROUPS)
    if not design.system.reduction:
        yield _set("system.ordering", not design.system.ordering, spends=not design.system.ordering)
    for step in (-1, 1):
        yield Move("tree", f"T {step:+}", partial(_reshaped, slice(0), 0, 0, 2 * step), spends=step > 0)
        if design.search.encoder == "thp" or T == 1:
            continue
        for first in range(0, design.levels - 1, size):
            levels, part = slice(first, first + size), f"level {first}"
            yield Move(part, f"children {step:+}", partial(_reshaped, levels, step, 0, 0), spends=step > 0)
            if design.tree.levels[first].sorts:
                yield Move(
                    part, f"survivors {step:+}", partial(_reshaped, levels, 0, step, 0), spends=step > 0
                )


def _reshaped(
    levels: slice, more_children: int, more_kept: int, more_candidates: int, design: Design
) -> Changes:
    children, kept = ([getattr(level, name) for level in design.tree.levels] for name in ("children", "kept"))
    children[levels] = [count + more_children for count in children[levels]]
    kept[levels] = [count + more_kept for count in kept[levels]]
    if min(children + kept) < 1 or (design.search.encoder == "fse" and math.prod(children) > _MOST_BRANCHES):
        raise InputError("no such tree")
    T = design.search.candidates + more_candidates
    return _tree(design.search.encoder, T, children, kept, design.levels)


def _tree(encoder: str, T: int, children: Sequence[int], kept: Sequence[int], levels: int) -> Changes:
    """The keys of a tree, in one spelling, without any child that could never go on."""
    counts = [min(count, T) for count in children]
    survivors, parents = list(kept), 1
    if encoder == "qrdm":
        for n in range(levels):
            counts[n] = min(counts[n], survivors[n])
            survivors[n] = parents = min(survivors[n], parents * counts[n])
    if max(counts) == 1:
        encoder = "thp"
    return {
        "search.encoder": encoder,
        "search.candidates": T,
        "search.full_levels": 1,
        "search.children": None if encoder == "thp" else _shortest(counts),
        "search.survivors": _shortest(survivors) if encoder == "qrdm" else T,
    }


def _shortest(counts: list[int]) -> int | list[int]:
    """The last value of a list holds for the remaining levels."""
    while len(counts) > 1 and counts[-1] == counts[-2]:
        counts = counts[:-1]
    return counts if len(counts) > 1 else counts[0]
