"""Figures 2 and 3: the search trees, from the fixed-point model's trace of one Rayleigh vector.

The paper draws T = N = 3. N is twice the receive antennas and so even, and these have T = 3 and N = 4.
"""

from collections.abc import Iterator
from dataclasses import astuple, dataclass, fields
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from hwmodel.blocks.encoder.trace import Trace
from hwmodel.channels import Rayleigh
from hwmodel.explore.estimator import Chunk, draw_batch
from hwmodel.explore.paper import cases
from hwmodel.explore.style import COLORS, figure, system_name, write_csv

_CANDIDATES = (-1, 0, 1)
_COLORS = {"winner": COLORS[1], "kept": COLORS[0], "dropped": "#777777", "not visited": "#cccccc"}
_VECTORS_TO_CHOOSE_FROM = 256


@dataclass(frozen=True)
class Node:
    """`position` counts a level's nodes from the left, and `parent` is a position on the level above."""

    level: int
    position: int
    parent: int
    candidate: int
    metric: int | None
    fate: str


def search_trees(folder: Path, seed: int) -> None:
    """Draw the first vector on which the two searches disagree, since it shows what the sorter buys."""
    system = cases.FOUR_USERS
    schemes = {2: cases.FSE, 3: cases.QRDM}
    designs = [
        each.design(system).replace({"search.candidates": len(_CANDIDATES)}) for each in schemes.values()
    ]
    snr_db = cases.CANDIDATES_SNR_DB[system]
    batch = draw_batch(designs[0], Rayleigh(system, seed), seed, snr_db, Chunk(0, _VECTORS_TO_CHOOSE_FROM))
    coeff = designs[0].reference().quantize(batch.searched.matrices)
    traces = [design.reference().trace(coeff, batch.symbols[:, 0]) for design in designs]
    vector = int(np.argmax(traces[1].metric < traces[0].metric))

    for (number, scheme), design, trace in zip(schemes.items(), designs, traces, strict=True):
        nodes = list(tree_nodes(trace, vector))
        write_csv(folder / f"figure{number}.csv", [field.name for field in fields(Node)], map(astuple, nodes))
        with figure(folder / f"figure{number}") as canvas:
            axes = canvas.add_subplot()
            _draw(axes, nodes)
            canvas.suptitle(f"Figure {number}: {scheme.name} with T = 3 visits {design.nodes} nodes")
            axes.set_title(
                f"A vector of {system_name(system)} at {snr_db:g} dB. Each node shows its t, and beside it "
                f"its metric as a {design.formats.metric} word",
                fontsize=9,
            )
            fates = [fate for fate in _COLORS if any(node.fate == fate for node in nodes)]
            key = [Line2D([], [], color=_COLORS[fate], marker="o", label=fate) for fate in fates]
            canvas.legend(handles=key, loc="outside lower center", ncols=len(key))


def tree_nodes(trace: Trace, vector: int) -> Iterator[Node]:
    """Every child of every kept node, laid out so that no two edges cross."""
    winning = tuple(trace.perturbation[vector])
    paths: list[tuple[int, ...]] = [()]  # of the kept nodes, slot by slot
    positions: dict[tuple[int, ...], int] = {(): 0}
    for n, level in enumerate(trace.levels, start=1):
        visited = [
            (*paths[slot], t) for slot, t in zip(level.parent[vector], level.candidate[vector], strict=True)
        ]
        metrics = dict(zip(visited, level.metric[vector].tolist(), strict=True))
        children = sorted((*path, t) for path in paths for t in _CANDIDATES)
        paths = [visited[node] for node in level.kept[vector]]
        for position, child in enumerate(children):
            positions[child] = position
            fate = "kept" if child in paths else "dropped" if child in metrics else "not visited"
            fate = "winner" if child == winning[:n] else fate
            yield Node(n, position, positions[child[:-1]], child[-1], metrics.get(child), fate)


def _draw(axes: Axes, nodes: list[Node]) -> None:
    widths = {0: 1} | {node.level: node.position + 1 for node in nodes}

    def place(level: int, position: int) -> tuple[float, float]:
        return (position + 0.5) / widths[level], level

    axes.plot(*place(0, 0), "o", color="black", zorder=3)
    for node in nodes:
        here, color = place(node.level, node.position), _COLORS[node.fate]
        edge = zip(place(node.level - 1, node.parent), here, strict=True)
        axes.plot(*edge, color=color, linewidth=2.6 if node.fate == "winner" else 1.1)
        solid = node.fate in ("winner", "kept")
        axes.plot(
            *here, "o", markersize=19, color=color, markerfacecolor=color if solid else "white", zorder=3
        )
        label = f"{node.candidate:+d}".replace("+0", "0").replace("-", "−")
        axes.text(*here, label, color="white" if solid else color, ha="center", va="center", fontsize=9)
        if node.metric is not None:
            axes.annotate(
                str(node.metric), here, (12, 0), textcoords="offset points", va="center", fontsize=9
            )
    names = ["root", *(f"level {level}" for level in list(widths)[1:])]
    axes.set(
        xlim=(0, 1.02), ylim=(max(widths) + 0.3, -0.2), xticks=[], yticks=list(widths), yticklabels=names
    )
    axes.grid(False)
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
