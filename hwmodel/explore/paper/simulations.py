"""The simulations behind the figures."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from golden import SphereEncoder, System
from hwmodel.channels import Rayleigh
from hwmodel.design import Design
from hwmodel.explore.ber import counter, estimator, measure_point
from hwmodel.explore.curves import BerCurve, BerPoint, Effort
from hwmodel.explore.estimator import Chunk, chunks, draw_batch
from hwmodel.explore.paper import cases
from hwmodel.explore.paper.cases import Scheme
from hwmodel.support.threads import ordered_map

_FIRST_SNR_DB, _LAST_SNR_DB, _LAST_LINEAR_SNR_DB = 6, 80, 34
_FLOOR_SNRS_DB = (25.0, 30.0, 35.0, 45.0, 55.0)
_LOWEST_FLOOR = 1e-6  # a lower BER needs more channels than the cap


@dataclass(frozen=True)
class Workload:
    """How hard to work."""

    step_db: int
    lowest_ber: float
    """A curve ends at its first point below this."""
    curve: Effort
    table: Effort
    """For the points that the table's numbers are read from."""
    floor: Effort
    channels: int
    """For figure 4 and the node counts."""


FULL = Workload(
    step_db=2,
    lowest_ber=2e-5,
    curve=Effort(0.1, 3_000_000),
    table=Effort(0.04, 3_000_000),
    floor=Effort(0.1, 3_000_000),
    channels=200_000,
)
QUICK = Workload(
    step_db=4,
    lowest_ber=cases.TARGET_BER,
    curve=Effort(0.3, 100_000),
    table=Effort(0.3, 100_000),
    floor=Effort(0.5, 400_000),
    channels=8_192,
)


def ber_curve(system: System, scheme: Scheme, plan: Workload, seed: int) -> BerCurve:
    """Down an even grid, then closely around the target, and for THP on into its floor."""
    curve, point = BerCurve(), _point_function(scheme.design(system), scheme, seed)
    end = _LAST_LINEAR_SNR_DB if scheme == cases.LINEAR else _LAST_SNR_DB
    for snr_db in map(float, range(_FIRST_SNR_DB, end + 1, plan.step_db)):
        curve.points[snr_db] = point(snr_db, plan.curve)
        if curve.points[snr_db].comparison.golden.mean < plan.lowest_ber:
            break
        if scheme == cases.THP and curve.snr_db("golden", cases.TARGET_BER):
            break

    settled: set[float] = set()
    while unsettled := _around_target(curve) - settled:  # better points may move the crossing
        curve.points.update({snr_db: point(snr_db, plan.table) for snr_db in unsettled})
        settled |= unsettled

    if scheme == cases.THP:
        for snr_db in _FLOOR_SNRS_DB:
            last = max(curve.points)
            if snr_db > last and curve.points[last].comparison.golden.mean > _LOWEST_FLOOR:
                curve.points[snr_db] = point(snr_db, plan.floor)
    return curve


def candidate_points(system: System, scheme: Scheme, plan: Workload, seed: int) -> dict[float, BerPoint]:
    """Figure 4: the error rate for each T. All see the same channels, or noise would hide the trend."""
    effort = Effort(plan.curve.precision, plan.channels, min_channels=plan.channels)
    designs = {T: scheme.design(system).replace({"search.candidates": T}) for T in cases.CANDIDATES}
    snr_db = cases.CANDIDATES_SNR_DB[system]
    return {T: _point_function(design, scheme, seed)(snr_db, effort) for T, design in designs.items()}


def sphere_nodes(system: System, plan: Workload, seed: int) -> NDArray[np.int64]:
    """The nodes that the sphere encoder visits, (channels, users)."""
    design, source = cases.SPHERE.design(system), Rayleigh(system, seed)

    def nodes(chunk: Chunk) -> NDArray[np.int64]:
        batch = draw_batch(design, source, seed, cases.NODES_SNR_DB, chunk)
        return SphereEncoder(system.qam).encode(batch.searched.matrices, batch.symbols[:, 0]).nodes

    visited = np.concatenate(list(ordered_map(nodes, chunks(design, plan.channels))))
    return visited.reshape(-1, system.users)


def _point_function(design: Design, scheme: Scheme, seed: int) -> Callable[[float, Effort], BerPoint]:
    source = Rayleigh(design.system.golden, seed)
    if scheme == cases.LINEAR:  # its receiver has no modulo, which the estimator assumes
        compare = counter(design, source, seed, None)
    elif scheme == cases.SPHERE:
        compare = estimator(design, source, seed, SphereEncoder(design.system.qam))
    else:
        compare = estimator(design, source, seed, design.golden(), design.model())
    return partial(measure_point, design, source, compare)


def _around_target(curve: BerCurve) -> set[float]:
    """The whole decibels on either side of each model's crossing."""
    crossings = filter(None, (curve.snr_db(model, cases.TARGET_BER) for model in ("golden", "fixed")))
    return {float(math.floor(snr.value) + side) for snr in crossings for side in (0, 1)}
