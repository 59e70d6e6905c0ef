"""`reproduce`: the figures and numbers of arXiv:0912.1661, measured again in floating and in fixed point."""

import os
from collections.abc import Iterable, Iterator
from itertools import count, product
from typing import TypeVar

from hwmodel.explore.paper import cases, figures, simulations
from hwmodel.explore.paper.table import write_tables
from hwmodel.explore.paper.trees import search_trees
from hwmodel.support.folders import marked_folder
from hwmodel.support.progress import Progress, silent

Job = TypeVar("Job")


def reproduce(
    out: str | os.PathLike[str], *, quick: bool = False, seed: int = 0, progress: Progress = silent
) -> str:
    """Write the paper's figures and tables to a folder, and return the tables as Markdown.

    `quick` uses fewer channels and a coarser grid, and its intervals are several times as wide.
    """
    plan = simulations.QUICK if quick else simulations.FULL
    curve_cases = [*product(cases.SYSTEMS, cases.SEARCHES), (cases.TWO_USERS, cases.LINEAR)]
    candidate_cases = list(product(cases.CANDIDATES_SNR_DB, (cases.FSE, cases.QRDM)))
    done, total = count(1), len(curve_cases) + len(candidate_cases) + len(cases.SYSTEMS)

    def each(jobs: Iterable[Job]) -> Iterator[Job]:
        for job in jobs:
            yield job
            progress(next(done), total)

    with marked_folder(out, "reproduce") as folder:
        curves = {case: simulations.ber_curve(*case, plan, seed) for case in each(curve_cases)}
        candidates = {case: simulations.candidate_points(*case, plan, seed) for case in each(candidate_cases)}
        nodes = {system: simulations.sphere_nodes(system, plan, seed) for system in each(cases.SYSTEMS)}

        search_trees(folder, seed)
        figures.figure_4(folder, candidates)
        figures.figures_5_and_6(folder, curves)
        figures.every_encoder(folder, curves)
        figures.node_counts(folder, nodes)
        return write_tables(folder, curves, nodes)
