"""The arithmetic of a node with every intermediate word in view, so that a fault can replace any one."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from hwmodel.fixed import Words
from hwmodel.spec import Spec

Mask = NDArray[np.bool_]


def increment_of(spec: Spec, distance: Words) -> Words:
    """What a distance adds to the metric."""
    return spec.formats.metric.align(distance**spec.search.power, spec.signals.power.frac)


@dataclass(frozen=True)
class Nodes:
    """Any number of nodes, each given by its |e| and its parent's metric."""

    spec: Spec
    magnitude: Words
    parent_metric: Words

    @classmethod
    def at_root(cls, spec: Spec, magnitude: Words) -> Self:
        return cls(spec, magnitude, np.zeros_like(magnitude))

    def __getitem__(self, index: Words | Mask) -> "Nodes":
        return Nodes(self.spec, self.magnitude[index], self.parent_metric[index])

    @cached_property
    def rounded(self) -> Words:
        """The distance before overflow is handled."""
        return self.spec.formats.distance.align(self.magnitude, self.spec.formats.coeff.frac)

    @cached_property
    def distance(self) -> Words:
        return self.spec.formats.distance.fit(self.rounded)

    @cached_property
    def power(self) -> Words:
        return self.distance**self.spec.search.power

    @cached_property
    def increment(self) -> Words:
        return increment_of(self.spec, self.distance)

    @cached_property
    def total(self) -> Words:
        """The metric before overflow is handled."""
        return self.parent_metric + self.increment

    @cached_property
    def metric(self) -> Words:
        return self.spec.formats.metric.fit(self.total)

    def metric_with_magnitude(self, magnitude: Words) -> Words:
        return Nodes(self.spec, magnitude, self.parent_metric).metric

    def metric_with_distance(self, distance: Words) -> Words:
        return self.metric_with_increment(increment_of(self.spec, distance))

    def metric_with_increment(self, increment: Words) -> Words:
        return self.spec.formats.metric.fit(self.parent_metric + increment)
