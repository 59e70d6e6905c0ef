"""`optimize`: the cheapest design that meets a requirement, confirmed on channels new to the search."""

import dataclasses
import logging
import os
from functools import partial

from hwmodel.channels import GivenChannels, Rayleigh
from hwmodel.design import Design
from hwmodel.explore.defaults import MAX_BUDGET_DB, TARGET_BER
from hwmodel.explore.measure.meter import Meter
from hwmodel.explore.measure.session import Session, Settings, open_session
from hwmodel.explore.optimizer.goal import Goal, confirm
from hwmodel.explore.optimizer.optimum import Optimum, write_files
from hwmodel.explore.optimizer.word_lengths import HOPELESS_FACTOR, FormatSearch
from hwmodel.explore.points import Point
from hwmodel.support.progress import Progress, silent

logger = logging.getLogger(__name__)


def optimize(
    design: Design,
    max_loss_db: float,
    out: str | os.PathLike[str] | None = None,
    *,
    channels: GivenChannels = None,
    seed: int = 0,
    target_ber: float = TARGET_BER,
    count: int | None = None,
    cost: str = "area",
    scheduler: str | None = None,
    progress: Progress = silent,
) -> Optimum:
    """Search widths, binary points and rounding modes for the cheapest design within a loss budget.

    Parameters
    ----------
    design : Design
        Its overflow modes and all of its other keys are kept.
    max_loss_db : float
        The upper end of the loss's 95% interval must be within this, on channels new to the search.
    out : path, optional
        A folder for `design.toml` and its evidence. With one, a run that was stopped resumes.
    count : int, optional
        The vectors that each design sees in the search. The confirmation has four times as many.
    cost : str
        "area" or "bits".
    channels, seed, target_ber, scheduler, progress
        As for `sweep`.
    """
    if not 0 <= max_loss_db <= MAX_BUDGET_DB:
        raise ValueError(f"max_loss_db must be from 0 to {MAX_BUDGET_DB:g} dB, got {max_loss_db}")
    settings = Settings.checked(design, channels, seed, target_ber, count, cost)
    goal = Goal("loss_db", float(max_loss_db), cost)
    record = settings.to_dict() | {"max_loss_db": goal.limit_db}
    with open_session("optimize", record, design.format_version, out, scheduler, progress) as run:
        optimum = _optimum(run, settings, goal)
        if run.folder:
            write_files(run.folder, optimum, settings)
    return optimum


def _optimum(session: Session, settings: Settings, goal: Goal) -> Optimum:
    scope, stages, sets = settings.scope(settings.design.system.golden).split()
    meter = Meter(session, scope, stages)
    # A curve is not followed far past the budget: how badly a design fails does not matter.
    reach_db = HOPELESS_FACTOR * goal.limit_db
    search = FormatSearch(
        goal, lambda designs, stages: meter.measure(designs, reach_db, stages), meter.stages
    )
    best = search.run(settings.design)

    logger.info("confirming the best of %d designs, on vectors new to the search", len(search.points))
    judges = [partial(meter.on([chunks]).measure, reach_db=reach_db) for chunks in sets]
    attempts = confirm(best.design, goal, judges, search.backups)
    point, met = attempts[-1], goal.verdict(attempts[-1]) == "within"
    neighbours = search.cheaper_neighbours(point.design) if met else []
    return Optimum(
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
        on_rayleigh=_on_rayleigh(session, settings, point.design)
        if met and scope.these_channels_only
        else None,
    )


def _on_rayleigh(session: Session, settings: Settings, design: Design) -> Point:
    system = design.system.golden
    scope = dataclasses.replace(settings, channels=Rayleigh(system, settings.seed)).scope(system)
    return Meter(session, scope, [scope.everything()]).measure([design])[0]
