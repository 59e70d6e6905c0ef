"""The directed sets of the sorter, the level and the transmitter, and what their coverage claims."""

from unittest import mock

import numpy as np
import pytest
from hypothesis import Phase, given, settings

from hwmodel import write_vectors
from hwmodel.blocks.directed import NEVER
from hwmodel.blocks.encoder.circuit.pipeline import pipeline_of
from hwmodel.blocks.encoder.coverage import directed_stimulus
from hwmodel.blocks.encoder.coverage.parts import LevelPart, SorterPart
from hwmodel.blocks.encoder.coverage.program import ANY, Edit, comparator_sites
from hwmodel.blocks.transmitter.reference import encoder_inputs
from hwmodel.codegen.generate import _instances
from hwmodel.support.progress import silent
from tests.helpers.designs import design, family
from tests.helpers.transmitters import TRANSMITTERS

QRDM = design(rx_antennas=2, candidates=5, encoder="qrdm", survivors=4)
SYSTEM = {"tx_antennas": 2, "users": 2, "rx_antennas": 1, "candidates": 3, "hold": 3}


@pytest.fixture(autouse=True, scope="module")
def short_search():
    with (
        mock.patch("hwmodel.blocks.encoder.coverage.directed._MOST_WORK", 1_000_000),
        mock.patch("hwmodel.blocks.encoder.coverage.measure._MOST_WORK", 1_000_000),
        mock.patch("hwmodel.blocks.directed.SIZES", (500, 1000)),
        mock.patch.object(LevelPart, "most_work", 3_000_000),
        mock.patch.object(SorterPart, "most_work", 3_000_000),
    ):
        yield


def checked_set(block, unwanted=None):
    """A directed set that the ports can carry, and that exposes no less than as many raw vectors do."""
    inputs = block.directed(0, unwanted, silent)
    for name, words in inputs.items():
        assert words.shape == block.shape(name, inputs.size)
        assert not block.ports[name].format.overflows(words).any()
    if not unwanted:
        assert block.coverage(inputs).hit >= 0.99 * block.coverage(block.raw(1).take(0, inputs.size)).hit
    return inputs


@settings(phases=[Phase.generate], max_examples=8, deadline=None)
@given(family(most_nodes=80).filter(lambda design: design.levels <= 4))
def test_any_design_gets_sets_that_keep_the_rules_of_a_level_and_its_sorter(design):
    n = design.levels - 1 - design.nodes % 2
    level, tree = checked_set(design.block("level", n)), design.tree.levels[n]
    assert (level["coeff"][:, -1] >= 0).all()
    assert np.isin(level["symbol"], design.symbols).all()
    if n:
        assert np.abs(level["parent_perturbation"]).max() <= design.search.reach
        assert level["parent_metric"].max() <= design.steps[n - 1][-1].high
    if tree.sorts or n == design.levels - 1:
        metric = checked_set(design.block("sorter", n))["metric"].reshape(-1, tree.parents, tree.children)
        assert (np.diff(metric) >= 0).all() == (tree.best_first or tree.children == 1)


@pytest.mark.parametrize("basis", [{}, {"ordering": True}, {"joint": True, "reduction": True, "qam": 16}])
def test_every_search_of_a_transmitter_gets_the_directed_vectors(basis):
    spec = design(**SYSTEM, **basis)
    inputs = checked_set(spec.block("transmitter"))
    spec.reference("transmitter").transmit_raw(**inputs)  # refuses an order that is no permutation
    each = encoder_inputs(spec, inputs)
    opening = np.hstack([each["coeff"], each["symbol"]]).reshape(inputs.size, 3, spec.system.searches, -1)[
        :, 0
    ]
    wanted = np.hstack(directed_stimulus(spec, sees_metric=False))
    for search in range(spec.system.searches):
        assert np.array_equal(np.roll(opening[:, search], search, axis=0), wanted)


@pytest.mark.parametrize(
    "block", [QRDM.block("sorter", 2), QRDM.block("level", 2), design(**SYSTEM).block("transmitter")]
)
def test_without_ties_no_burst_depends_on_one(block):
    inputs = checked_set(block, block.depends_on_ties)
    assert inputs.size > 400
    assert not block.depends_on_ties(inputs).any()


@pytest.mark.parametrize("interval", [1, 2, 3, 7])
def test_the_comparators_that_get_faults_are_those_of_the_circuit(interval):
    spec = design(encoder="qrdm", initiation_interval=interval)
    sites = sum(len(comparator_sites(spec, n)) for n in range(spec.levels))
    modules = [statement.module for statement in _instances(pipeline_of(spec).top)]
    keepers = [module for module in modules if module.name.startswith(("vp_sorter", "vp_merger"))]
    assert sites == sum(module.counts["comparators"] for module in keepers)


@pytest.mark.parametrize("interval", [1, 3, 4])
def test_a_comparator_that_breaks_ties_wrongly_shows_only_on_a_tie(interval):
    block = QRDM.replace({"pipeline.initiation_interval": interval}).block("sorter", 2)
    part, inputs = SorterPart(block, 2), block.directed(0, None, silent)
    faults = part.faults[part.faults["edit"] == Edit.COMPARATOR_TIE]
    faults = faults[faults["argument"] == ANY]
    assert (part.expose(inputs["metric"], faults) != NEVER).all()
    assert (part.expose(inputs["metric"][~block.depends_on_ties(inputs)], faults) == NEVER).all()


@pytest.mark.parametrize("n", [0, 2, 3])
def test_a_stuck_input_of_a_level_is_exposed_by_the_vector_whose_response_it_first_changes(n):
    block = QRDM.block("level", n)
    part, inputs = LevelPart(block, n), block.raw(0).take(0, 40)
    faults = part.faults[
        (part.faults["edit"] == Edit.INPUT_AT_1) & (part.faults["column"] < QRDM.coeff_words)
    ]
    right = np.hstack(list(block.respond(inputs).values()))
    for fault, first in zip(faults, part.expose(part._rows(inputs), faults), strict=True):
        seen = inputs.select(np.arange(inputs.size))
        seen["coeff"][:, fault["column"] - n * (n + 1) // 2] |= (-1 if fault["detail"] else 1) << fault[
            "argument"
        ]
        wrong = np.flatnonzero((np.hstack(list(block.respond(seen).values())) != right).any(axis=1))
        assert first == (wrong[0] if len(wrong) else NEVER)


@pytest.mark.slow
@pytest.mark.parametrize("name", TRANSMITTERS)
def test_transmitters_at_the_limits_get_a_set(name):
    inputs = checked_set(TRANSMITTERS[name].block("transmitter"))
    assert TRANSMITTERS[name].reference("transmitter").transmit_raw(**inputs).shape[0] == inputs.size >= 500


def test_the_set_of_a_folded_sorter_serves_an_unfolded_one_too():
    whole, folded = (QRDM.replace({"pipeline.initiation_interval": n}).block("sorter", 2) for n in (1, 4))
    own = whole.coverage(whole.directed(0, None, silent))
    assert whole.coverage(folded.directed(0, None, silent)).hit >= own.hit


def test_weights_of_zero_hide_every_fault_of_the_searches():
    block = design(**SYSTEM).block("transmitter")
    inputs = block.raw(0).take(0, 50)
    assert block.coverage(inputs).exposed["level 1", "term"] > 0
    inputs["weight"] *= 0
    assert {place for place, _ in +block.coverage(inputs).exposed} == {"precoder"}


@pytest.mark.parametrize(("block", "level"), [("sorter", 1), ("level", 1), ("transmitter", None)])
def test_the_report_gives_the_figure_and_what_it_means(tmp_path, block, level):
    vectors = write_vectors(design(**SYSTEM), tmp_path, 60, stimulus="directed", block=block, level=level)
    coverage, report = vectors.manifest["coverage"], (tmp_path / "report.md").read_text(encoding="utf-8")
    assert 0 < coverage["hit"] < coverage["bins"]
    assert f"{coverage['hit']:,} of {coverage['bins']:,} faults exposed; hardware that passes" in report
    assert sum(int(line.split()[-3]) for line in coverage["missed"]) == coverage["bins"] - coverage["hit"]
