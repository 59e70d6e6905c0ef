"""What keeps a level's best nodes: a sorter for the nodes of one beat, and a merger across the beats."""

from functools import lru_cache

from hwmodel.blocks.encoder.circuit.layout import Layout
from hwmodel.circuit.arithmetic import choose
from hwmodel.circuit.network import Sorter
from hwmodel.circuit.wires import Module, Net, Signal, constant
from hwmodel.spec import Spec


def build_survivors(
    spec: Spec,
    level: Module,
    layout: Layout,
    index: int,
    nodes: dict[str, Signal],
    cycle: int,
    first_beat: Signal,
) -> tuple[Module, dict[str, Signal], int]:
    """The best nodes, best first, and how many cycles they take to find."""
    start, best = cycle, "best" if layout.keep == 1 else f"{layout.keep} best"
    module = Module(f"vp_survivors_{index}", f"Keeps the {best} of the nodes of level {index}.")
    words = {name: module.input(f"node_{name}", bus) for name, bus in nodes.items()}
    count, width = layout.branches * layout.children, spec.signals.metric.width
    spare = (layout.beats * layout.branches - layout.turns) * layout.children
    if spare:
        # Some branches are idle in the last beat. An extra top bit on the metric makes their nodes lose.
        last_beat = first_beat.bit(cycle + layout.beats - 1)
        flags = [constant(0)] * (count - spare) + [last_beat] * spare
        ranks = [part for k, flag in enumerate(flags) for part in (words["metrics"].word(k, width), flag)]
        words["metrics"] = module.join("ranks", ranks)

    if sorter := layout.sorter(spec):
        cycle += len(sorter.cuts)
        words, count = _sort(spec, module, index, sorter, words, cycle), sorter.keep
        cycle += 1
        words = {name: bus.at(cycle) for name, bus in words.items()}
    if layout.beats > 1:
        words = _merge(module, index, words, count, layout, cycle, first_beat)
        cycle += layout.beats
    if spare:
        metrics = [words["metrics"].part(k * (width + 1), width) for k in range(layout.keep)]
        words["metrics"] = module.join("best_metrics_alone", metrics)
    for name, bus in words.items():
        module.output(f"kept_{name}", bus)
    kept = level.place(module, "survivors")
    return module, {name: kept[f"kept_{name}"] for name in words}, cycle - start


def _sort(
    spec: Spec, module: Module, index: int, sorter: Sorter, words: dict[str, Signal], cycle: int
) -> dict[str, Signal]:
    """The best nodes of one beat. Only short keys are sorted; each then fetches the rest from its parent."""
    best = place_sorter(spec, module, sorter, words["metrics"], words["candidates"], cycle)
    fetch = Module(f"vp_fetch_{index}", "A survivor takes what it inherits from its parent.")
    parent = fetch.input("parent", best["sorted_parents"], sorter.keep) if sorter.parents > 1 else None

    def inherited(name: str) -> Signal:
        choices = [words[name].word(k, words[name].width // sorter.parents) for k in range(sorter.parents)]
        return choose(fetch, f"parent_{name[:-1]}", parent, choices) if parent else choices[0]

    path = [inherited("paths")] if "paths" in words else []
    fetch.output(
        "paths", fetch.join("path", [*path, fetch.input("candidate", best["sorted_candidates"], sorter.keep)])
    )
    if "early_sums" in words:
        fetch.output("early_sums", inherited("early_sums"))
    return {**module.place(fetch, "fetch", sorter.keep), "metrics": best["sorted_metrics"]}


def place_sorter(
    spec: Spec, module: Module, sorter: Sorter, metrics: Signal, candidates: Signal, cycle: int
) -> dict[str, Signal]:
    """The network, whose `sorted_metrics`, `sorted_candidates` and `sorted_parents` are there in `cycle`."""
    t_width = spec.signals.perturbation.width
    metric_width = metrics.width // (sorter.parents * sorter.children)
    wider = "_wide" if metric_width > spec.signals.metric.width else ""
    network = Module(f"vp_sorter_{sorter.parents}x{sorter.children}_to_{sorter.keep}{wider}", "")
    network.template = "sorter", {"sorter": sorter, "metric_width": metric_width}
    network.counts.update(_sorter_counts(sorter, metric_width, t_width))
    network.input("metrics", metrics)
    network.input("candidates", candidates)
    for name, width in (("metrics", metric_width), ("parents", sorter.parent_width), ("candidates", t_width)):
        if width:
            network.output(f"sorted_{name}", Net(name, sorter.keep * width, cycle).signal())
    return module.place(network, "sorter")


@lru_cache(maxsize=1024)
def _sorter_counts(sorter: Sorter, metric_width: int, t_width: int) -> dict[str, int]:
    network, tag_width = sorter.network, sorter.parent_width + sorter.position_width
    key_width = metric_width + tag_width + t_width
    tagged = sum(layer.count(False) for layer in network.in_order)
    # A comparator has one multiplexer, and a second unless its worse key leaves the network there.
    multiplexers = 2 * network.size - (len(network.live[0]) - sorter.keep)
    return {
        "comparators": network.size,
        "compare": network.size * metric_width + tagged * tag_width,
        "multiplex": multiplexers * key_width,
        "register": sum(len(network.live[cut]) for cut in sorter.cuts) * key_width,
    }


def _merge(
    module: Module,
    index: int,
    words: dict[str, Signal],
    count: int,
    layout: Layout,
    cycle: int,
    first_beat: Signal,
) -> dict[str, Signal]:
    """The best of all beats. Each beat's `count` nodes are in order, and join those kept so far."""
    widths, keep = {name: bus.width // count for name, bus in words.items()}, layout.keep
    merger = Module(f"vp_merger_{index}", "")
    merger.template = "merger", {"arriving": count, "keep": keep, "widths": widths}
    pairs = sum(keep - new for new in range(count))
    moves = pairs + sum(min(keep - kept, count + 1) for kept in range(keep))
    merger.counts.update(
        comparators=pairs,
        compare=pairs * widths["metrics"],
        select=moves * sum(widths.values()),
        register=keep * (sum(widths.values()) + (count < keep)),
    )
    merger.input("first_beat", first_beat.bit(cycle))
    for name, bus in words.items():
        merger.input(name, bus)
        merger.output(f"best_{name}", Net(name, keep * widths[name], cycle + layout.beats).signal())
    best = module.place(merger, "merger")
    return {name: best[f"best_{name}"] for name in words}
