"""`optimize`: the cheapest design that meets a requirement, confirmed on channels new to the search."""

import dataclasses
import logging
import os
from collections.abc import Sequence
from functools import partial

from hwmodel.channels import GivenChannels, Rayleigh
from hwmodel.design import Design
from hwmodel.explore.defaults import MAX_BUDGET_DB, TARGET_BER
from hwmodel.explore.estimator import Chunk
from hwmodel.explore.measure.meter import Meter
from hwmodel.explore.measure.session import Session, Settings, open_session
from hwmodel.explore.optimizer.optimum import Optimum, write_files
from hwmodel.explore.optimizer.word_lengths import (
    Goal,
    Trials,
    cheaper_neighbours,
    confirm,
    nearest_miss,
    search,
)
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
    goal = Goal(float(max_loss_db), cost)
    record = settings.to_dict() | {"max_loss_db": goal.max_loss_db}
    with open_session("optimize", record, out, scheduler, progress) as run:
        optimum = _optimum(run, settings, goal)
        if run.folder:
            write_files(run.folder, optimum, settings)
    return optimum


def _optimum(run: Session, settings: Settings, goal: Goal) -> Optimum:
    scope = settings.scope(settings.design.system.golden)

    def trials_on(chunks: Sequence[Chunk]) -> Trials:
        # A curve is not followed far past the budget: how badly a design fails does not matter.
        meter = Meter(run, scope.sampler, chunks, settings.target_ber)
        return Trials(partial(meter.measure, reach_db=goal.hopeless_db))

    trials = trials_on(scope.for_search())
    search(settings.design, goal, trials)
    searched = trials.points
    logger.info("confirming the best of %d, on vectors new to the search", len(searched))

    trials = trials_on(scope.for_confirmation())
    answer = confirm(searched, goal, trials)
    return Optimum(
        met=answer is not None,
        point=answer or nearest_miss(trials.points),
        neighbours=tuple(trials.run(cheaper_neighbours(answer.design, goal)) if answer else ()),
        searched=tuple(searched),
        confirmed=tuple(trials.points),
        max_loss_db=goal.max_loss_db,
        cost=goal.cost,
        target_ber=settings.target_ber,
        search_channels=scope.distinct_channels(scope.for_search()),
        confirmation_channels=scope.distinct_channels(scope.for_confirmation()),
        these_channels_only=scope.these_channels_only,
        on_rayleigh=_on_rayleigh(run, settings, answer.design)
        if answer and scope.these_channels_only
        else None,
    )


def _on_rayleigh(run: Session, settings: Settings, design: Design) -> Point:
    system = design.system.golden
    scope = dataclasses.replace(settings, channels=Rayleigh(system, settings.seed)).scope(system)
    return Meter(run, scope.sampler, scope.everything(), settings.target_ber).measure([design])[0]
