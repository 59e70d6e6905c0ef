"""`reproduce`: the figures and numbers of arXiv:0912.1661, measured again in floating and in fixed point."""

import os
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import count, product
from pathlib import Path
from typing import TypeVar

from matplotlib.figure import Figure

from golden.interface import check_choice
from hwmodel.explore.paper import cases, figures, simulations
from hwmodel.explore.paper.table import write_tables
from hwmodel.explore.paper.trees import search_trees
from hwmodel.support.folders import marked_folder
from hwmodel.support.progress import Progress, silent

Job = TypeVar("Job")


class Reproduction(str):
    """The paper's numbers beside ours, as Markdown."""

    html: str
    figures: dict[str, Callable[[Path | None], Figure]]

    def plot(self, name: str = "encoders") -> Figure:
        """One of "encoders", "figure4", "figure5", "figure6" and "nodes"."""
        check_choice("name", name, tuple(self.figures))
        return self.figures[name](None)

    def __repr__(self) -> str:
        return f"<Reproduction: the paper's tables, and the plots {', '.join(self.figures)}>"

    def _repr_html_(self) -> str:
        return self.html


def reproduce(
    out: str | os.PathLike[str], *, quick: bool = False, seed: int = 0, progress: Progress = silent
) -> Reproduction:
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
        page, html = write_tables(folder, curves, nodes)
        result = Reproduction(page)
        result.html = html
        result.figures = {
            "encoders": partial(figures.every_encoder, curves=curves),
            "figure4": partial(figures.figure_4, series=candidates),
            "figure5": partial(figures.in_three_systems, "figure5", curves=curves),
            "figure6": partial(figures.in_three_systems, "figure6", curves=curves),
            "nodes": partial(figures.node_counts, nodes=nodes),
        }
        for draw in result.figures.values():
            draw(folder)
        return result
