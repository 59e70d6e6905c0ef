"""`optimize`: the cheapest design that meets a requirement, confirmed on channels new to the search."""

import os
from collections.abc import Collection, Iterable

from hwmodel.channels import GivenChannels
from hwmodel.design import Design
from hwmodel.explore.defaults import MAX_BUDGET_DB, TARGET_BER
from hwmodel.explore.measure.session import Settings, open_session
from hwmodel.explore.optimizer.files import write_files
from hwmodel.explore.optimizer.goal import Goal, Limits, Required
from hwmodel.explore.optimizer.judge import Judge, Links
from hwmodel.explore.optimizer.moves import WORD_LENGTHS, Space
from hwmodel.explore.optimizer.optimum import Optimum
from hwmodel.explore.optimizer.run import Run
from hwmodel.spec.node import Formats
from hwmodel.support.errors import InputError
from hwmodel.support.progress import Progress, silent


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
    block: str = "encoder",
    target_rate: float | None = None,
    require: Iterable[tuple[float, float] | str] = (),
) -> Optimum:
    """Search for the cheapest design that meets `max_loss_db` or `max_snr_db`, whichever is given.

    The upper end of the 95% interval must meet it, on channels new to the search. The result has `met`,
    `design` and `point`, and prints as a summary.

    Parameters
    ----------
    max_loss_db : float
        The loss against the design's floating-point encoder. Only the widths, binary points and rounding
        modes of `coeff`, `distance` and `metric`, and of a transmitter's `weight` and `sample`, are searched.
    max_snr_db : float
        The SNR at which `target_ber` must be reached. The tree, the ordering, the norm, the pipeline and all
        formats are searched. The clock and the spacing of the registers stay.
    out : path, optional
        A folder for `design.toml` and its evidence. With one, a run that was stopped resumes.
    min_throughput : float, optional
        In vectors a second. With `max_snr_db`, the design is folded as far as this allows. Above the
        clock rate, the cost is that of enough copies.
    max_latency, max_dsps : int, optional
        In cycles, and in Xilinx DSP blocks.
    keep : collection of str
        Keys that keep the design's value, such as "search.encoder".
    count : int, optional
        The vectors that the best designs see in the search. The confirmation has four times as many.
    cost : str
        "area", "luts" or "bits".
    block : str
        "encoder", or "transmitter", whose search also covers `system.joint` and `system.reduction`.
    require : (SNR in dB, BER) pairs
        Further points that the answer must meet.
    channels, seed, target_ber, target_rate, scheduler, progress
        As for `sweep`.
    """
    goal, fixed = _goal(design, max_loss_db, max_snr_db, cost), []
    required = tuple(dict.fromkeys(map(Required.of, [require] if isinstance(require, str) else require)))
    settings = Settings.checked(design, channels, seed, target_ber, count, cost, block, target_rate)
    limits = Limits(min_throughput, max_latency, max_dsps, settings.block)
    if max_snr_db is None:
        fixed = [f"formats.{name}" for name in Formats.model_fields if name not in WORD_LENGTHS]
    else:
        design = design.replace({"system.snr_db": goal.limit_db})
    space = Space(design, [keep] if isinstance(keep, str) else keep, settings.block, fixed)

    options = {f"max_{goal.figure}": goal.limit_db, **vars(limits), "block": None}
    options |= {"keep": sorted(space.kept) or None, "require": list(map(list, required)) or None}
    record = settings.to_dict() | {name: value for name, value in options.items() if value is not None}
    version = max(settings.version(), 1 if max_snr_db is None else 2, 3 if required else 1)
    with open_session("optimize", record, version, out, scheduler, progress) as session:
        run = Run(space, Judge(Links(session, settings), goal, required, limits))
        found = run.answer()
        if session.folder:
            write_files(session.folder, found, run.priced)
        return found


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
