"""`optimize`: the cheapest design that meets a requirement, confirmed on channels new to the search."""

import dataclasses
import logging
import os
from collections.abc import Collection, Sequence
from functools import partial

from hwmodel.channels import GivenChannels, Rayleigh
from hwmodel.design import Design
from hwmodel.explore.defaults import MAX_BUDGET_DB, TARGET_BER
from hwmodel.explore.intervals import Estimate, Tally
from hwmodel.explore.measure.meter import Meter
from hwmodel.explore.measure.session import Session, Settings, open_session
from hwmodel.explore.measure.tasks import Cell
from hwmodel.explore.optimizer import optimum, trade_off
from hwmodel.explore.optimizer.architecture import ArchitectureSearch
from hwmodel.explore.optimizer.goal import Goal, Limits, confirm
from hwmodel.explore.optimizer.moves import Space
from hwmodel.explore.optimizer.optimum import Optimum
from hwmodel.explore.optimizer.trade_off import Architecture
from hwmodel.explore.optimizer.word_lengths import FormatSearch
from hwmodel.explore.points import Point
from hwmodel.explore.style import ENCODER_NAMES, decibels
from hwmodel.support.errors import InputError
from hwmodel.support.progress import Progress, silent

_FOLLOWED_BUDGETS = 2.5
"""A curve is not followed further past the golden's, since how badly a design fails does not matter."""
_SPHERE_LEVELS = 16
"""In a deeper tree the sphere encoder takes too long."""
_BELOW_LIMIT_DB = 0.6
"""A confirmation's first SNR. The next is 1 dB higher, and most golden curves cross between them too."""

logger = logging.getLogger(__name__)


def optimize(
    design: Design,
    max_loss_db: float | None = None,
    out: str | os.PathLike[str] | None = None,
    *,
    max_snr_db: float | None = None,
    min_throughput: float | None = None,
    max_latency: int | None = None,
    max_dsps: int | None = None,
    keep: Collection[str] = (),
    channels: GivenChannels = None,
    seed: int = 0,
    target_ber: float = TARGET_BER,
    count: int | None = None,
    cost: str = "area",
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Optimum | Architecture:
    """Search for the cheapest design that meets `max_loss_db` or `max_snr_db`, whichever is given.

    The upper end of the 95% interval must meet it, on channels new to the search. Either result has `met`,
    `design` and `point`, and prints as a summary.

    Parameters
    ----------
    max_loss_db : float
        The loss against the design's floating-point encoder. Only the widths, binary points and rounding
        modes of `coeff`, `distance` and `metric` are searched.
    max_snr_db : float
        The SNR at which `target_ber` must be reached. The tree, the ordering, the norm, the pipeline and all
        formats are searched. The clock and the spacing of the registers stay.
    out : path, optional
        A folder for `design.toml` and its evidence. With one, a run that was stopped resumes.
    min_throughput : float, optional
        In vectors a second. With `max_snr_db`, the design is folded as far as this allows.
    max_latency, max_dsps : int, optional
        In cycles, and in Xilinx DSP blocks.
    keep : collection of str
        Keys that keep the design's value, such as "search.encoder".
    count : int, optional
        The vectors that the best designs see in the search. The confirmation has four times as many.
    cost : str
        "area", "luts" or "bits".
    channels, seed, target_ber, scheduler, progress
        As for `sweep`.
    """
    goal, limits = _goal(design, max_loss_db, max_snr_db, cost), Limits(min_throughput, max_latency, max_dsps)
    space = Space(design, [keep] if isinstance(keep, str) else keep)
    settings = Settings.checked(design, channels, seed, target_ber, count, cost)
    options = {f"max_{goal.figure}": goal.limit_db, **vars(limits), "keep": sorted(space.kept) or None}
    record = settings.to_dict() | {name: value for name, value in options.items() if value is not None}
    find, version = (_word_lengths, design.format_version) if max_snr_db is None else (_architecture, 2)
    with open_session("optimize", record, version, out, scheduler, progress) as session:
        return find(session, settings, space, goal, limits)


def _goal(design: Design, max_loss_db: float | None, max_snr_db: float | None, cost: str) -> Goal:
    if max_loss_db is not None and max_snr_db is None:
        if not 0 <= max_loss_db <= MAX_BUDGET_DB:
            raise InputError(f"max_loss_db must be from 0 to {MAX_BUDGET_DB:g} dB, got {max_loss_db}")
        return Goal("loss_db", float(max_loss_db), cost)
    if max_snr_db is not None and max_loss_db is None:
        try:
            return Goal("snr_db", design.replace({"system.snr_db": max_snr_db}).system.snr_db, cost)
        except InputError as error:
            raise InputError(str(error).replace("system.snr_db", "max_snr_db")) from None
    raise InputError(
        "give either --max-snr-db, to search the whole design, or --max-loss-db, to search its word lengths"
    )


def _word_lengths(session: Session, settings: Settings, space: Space, goal: Goal, limits: Limits) -> Optimum:
    scope, stages, sets = settings.scope(settings.design.system.golden).split()
    meter, reach_db = Meter(session, scope, stages), _FOLLOWED_BUDGETS * goal.limit_db
    search = FormatSearch(
        space, goal, lambda designs, n: meter.measure(designs, reach_db, n), meter.stages, limits
    )
    best = search.run()

    logger.info("confirming the best of %d designs, on vectors new to the search", len(search.descent.tried))
    judges = [partial(meter.on([chunks]).measure, reach_db=reach_db) for chunks in sets]
    *_, point = attempts = confirm(best, goal, judges, search.backups)
    broken = limits.broken(point.design)
    met = goal.verdict(point) == "within" and not broken
    neighbours = search.cheaper_neighbours(point.design) if met else []
    found = Optimum(
        met=met,
        point=point,
        neighbours=tuple(next((p for p in attempts if p.design == one.design), one) for one in neighbours),
        searched=tuple(search.points),
        confirmed=tuple(attempts),
        max_loss_db=goal.limit_db,
        cost=goal.cost,
        target_ber=settings.target_ber,
        search_channels=scope.distinct_channels(*stages),
        confirmation_channels=scope.distinct_channels(sets[len(attempts) - 1]),
        these_channels_only=scope.these_channels_only,
        on_rayleigh=_on_rayleigh(session, settings, point) if met and scope.these_channels_only else None,
        tried=len(search.descent.tried),
        binding=broken[0].text if broken else None,
    )
    if session.folder:
        optimum.write_files(session.folder, found, settings)
    return found


def _architecture(
    session: Session, settings: Settings, space: Space, goal: Goal, limits: Limits
) -> Architecture:
    found, priced = _search_architectures(session, settings, space, goal, limits)
    if session.folder:
        trade_off.write_files(session.folder, found, settings, priced)
    return found


def _search_architectures(
    session: Session, settings: Settings, space: Space, goal: Goal, limits: Limits
) -> tuple[Architecture, list[tuple[Design, Tally]]]:
    answer = partial(Architecture, goal.limit_db, goal.cost, settings.target_ber)
    if limits.longest_interval(space.design) == 0:
        clock = f"one vector on every clock at pipeline.clock_mhz = {space.design.pipeline.clock_mhz:g}"
        return answer(f"--min-throughput {limits.min_throughput:g} is more than {clock}"), []
    scope, stages, sets = settings.scope(settings.design.system.golden).split()
    meter = Meter(session, scope, stages)
    sphere = _sphere_snr_db(meter, settings.design, goal)
    if sphere and sphere.low > goal.limit_db:
        needs = f"even the sphere encoder needs {decibels(sphere, 2)} dB"
        return answer(f"--max-snr-db {goal.limit_db:g} is too low, since {needs}", sphere), []

    def rates(designs: Sequence[Design], stages: int) -> list[Tally]:
        cells = [Cell(one, goal.limit_db, baseline=None) for one in designs]
        return [both.fixed for both in meter.compare(cells, range(stages))]

    search = ArchitectureSearch(space, goal.cost, limits, settings.target_ber, rates, meter.stages)
    best = search.run()

    logger.info("confirming the best of %d designs, on vectors new to the search", len(search.descent.tried))
    judges = [meter.on([chunks], goal.limit_db - _BELOW_LIMIT_DB).measure for chunks in sets]
    hopeful = search.descent.meets(best) and not limits.broken(best)
    *_, point = attempts = confirm(best, goal, judges if hopeful else judges[:1], search.backups)
    binding = _binding(point, goal, limits, space)

    # The answer is chosen, so the other designs may now be measured on the last set of channels.
    others, paper = [one for one in search.front(point.design) if one != point.design], _paper(point.design)
    logger.info("measuring %d designs along the trade-off", len(others) + len(paper))
    measured = meter.on(sets[-1:]).measure([*others, *paper])
    front = goal.front([*[point] * (not limits.broken(point.design)), *measured[: len(others)]])
    if not binding and point not in front:
        front = sorted([*front, point], key=lambda one: one.cost(goal.cost))
    found = answer(
        binding,
        sphere,
        point,
        front=tuple(front),
        paper=tuple(measured[len(others) :]),
        confirmed=tuple(attempts),
        tried=len(search.descent.tried),
        search_channels=scope.distinct_channels(*stages),
        confirmation_channels=scope.distinct_channels(sets[len(attempts) - 1]),
        these_channels_only=scope.these_channels_only,
        on_rayleigh=_on_rayleigh(session, settings, point)
        if scope.these_channels_only and not binding
        else None,
    )
    return found, search.priced()


def _sphere_snr_db(meter: Meter, design: Design, goal: Goal) -> Estimate | None:
    """On as few channels as it takes to see that the goal is out of reach, or else on all."""
    if design.levels > _SPHERE_LEVELS:
        return None
    # V-BLAST's order does not change what the sphere encoder finds, and makes it faster.
    ordered = Design.from_dict({"system": dict(design.system) | {"ordering": True}, "search.encoder": "thp"})
    for stages in range(1, meter.stages + 1):
        if (snr_db := meter.sphere_snr_db(ordered, stages)) and snr_db.low > goal.limit_db + (
            snr_db.high - snr_db.low
        ):
            break
    return snr_db


def _binding(point: Point, goal: Goal, limits: Limits, space: Space) -> str | None:
    """The search puts the SNR first, so a broken limit was broken by every design found with this SNR."""
    kept = f", with {', '.join(space.kept)} kept" * bool(space.kept)
    verdict, option = goal.verdict(point), f"--max-snr-db {goal.limit_db:g}"
    if verdict == "over":
        return f"{option} is too low for every design that was tried{kept}"
    if broken := limits.broken(point.design):
        return f"{broken[0].text}{kept}"
    return (
        f"{option} is not proven{kept}; more channels (--count) may settle it"
        if verdict == "unproven"
        else None
    )


def _paper(like: Design) -> list[Design]:
    """The paper's encoders in the same system, with the same clock, registers and folding."""
    tables = like.to_dict()
    pipeline = {key: value for key, value in tables["pipeline"].items() if key not in ("overlap", "use_dsp")}
    shared = {"system": tables["system"] | {"ordering": False}, "pipeline": pipeline}
    return [Design.from_dict(shared | {"search.encoder": encoder}) for encoder in ENCODER_NAMES]


def _on_rayleigh(session: Session, settings: Settings, point: Point) -> Point:
    system = point.design.system.golden
    scope = dataclasses.replace(settings, channels=Rayleigh(system, settings.seed)).scope(system)
    return Meter(session, scope, [scope.everything()]).measure([point.design])[0]
