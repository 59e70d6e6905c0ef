"""The fault simulator gives the exact model's responses, and its short cuts lose nothing that they claim."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hwmodel.blocks.directed import NEVER
from hwmodel.blocks.encoder.coverage import kernel, raw_stimulus
from hwmodel.blocks.encoder.coverage.builder import Builder
from hwmodel.blocks.encoder.coverage.faults import faults_of
from hwmodel.blocks.encoder.coverage.names import edit_text, site_text
from hwmodel.blocks.encoder.coverage.program import ANY, AS_OBSERVED, FAULT, UNCHANGED, Edit, Mode
from hwmodel.blocks.encoder.coverage.simulator import Simulator
from tests.helpers import exact
from tests.helpers.designs import design, family, hard_words


def changed(simulator, inputs, faults):
    """(vector, fault)."""
    every_word = np.ones(simulator.spec.levels + 1)
    return simulator.outcomes(inputs, faults, simulator.responses(inputs), every_word) != UNCHANGED


@settings(max_examples=60, deadline=None)
@given(family(most_nodes=300))
def test_without_a_fault_it_is_the_exact_model(design):
    coeff, symbols = hard_words(design, 6)
    responses = Simulator(design).responses(np.hstack([coeff, symbols]))
    for response, words, points in zip(responses.tolist(), coeff, symbols, strict=True):
        t, metric, _ = exact.encode(design.to_dict(), words, points)
        assert response == [*t, metric]


@settings(max_examples=40, deadline=None)
@given(family(most_nodes=100))
def test_the_short_cuts_claim_only_what_a_whole_search_shows(design):
    inputs, faults = np.hstack(hard_words(design, 8)), faults_of(design)[::5]
    simulator, unpruned = Simulator(design), Simulator(design)
    unpruned._machine = unpruned._machine._replace(metric_grows=False)
    truth = changed(unpruned, inputs, faults)
    assert np.array_equal(changed(simulator, inputs, faults), truth)
    for mode in (Mode.ON_WINNER, Mode.LAST_ROWS):
        first = simulator.expose(inputs, faults, mode).vector
        found = np.flatnonzero(first != NEVER)
        assert truth[first[found], found].all()


@settings(max_examples=15, deadline=None)
@given(family(most_nodes=100))
def test_without_the_metric_a_fault_counts_only_if_it_changes_t(design):
    inputs, faults = np.hstack(hard_words(design, 8)), faults_of(design, sees_metric=False)[::5]
    simulator, t_alone = Simulator(design, sees_metric=False), np.arange(design.levels + 1) < design.levels
    truth = simulator.outcomes(inputs, faults, simulator.responses(inputs), t_alone) != UNCHANGED
    for mode in (Mode.ON_WINNER, Mode.LAST_ROWS):
        first = simulator.expose(inputs, faults, mode).vector
        assert truth[first[first != NEVER], first != NEVER].all()


@settings(max_examples=40, deadline=None)
@given(family(most_nodes=200), st.integers(1, 8))
def test_the_comparators_give_the_same_winner_as_the_plain_sort(design, interval):
    design = design.replace({"pipeline.initiation_interval": interval})
    simulator, inputs = Simulator(design), np.hstack(hard_words(design, 8))
    # With faults to try, the search without a fault goes through the comparators.
    job = simulator._job(inputs, faults_of(design)[:1])
    kernel.simulate(simulator._machine, job)
    assert np.array_equal(job.paths[:, 0], simulator.responses(inputs)[:, :-1])


@pytest.mark.parametrize("keys", [{}, {"encoder": "qrdm"}, {"full_levels": 2}])
def test_new_later_rows_show_most_faults_that_change_a_losing_path(keys):
    spec = design(rx_antennas=3, candidates=3, **keys)
    simulator, inputs, faults = Simulator(spec), np.hstack(raw_stimulus(spec, 0, 0, 20)), faults_of(spec)
    faults = faults[(faults["level"] == 3) & (faults["edit"] < Edit.SWAPPED)]
    faults = faults[~changed(simulator, inputs, faults).any(axis=0)]
    vector, paths, gap = simulator.activate(inputs, faults)
    at = vector != NEVER
    finished = Builder(simulator, np.random.default_rng(0), at.sum()).finish(
        inputs[vector[at]], 3, paths[at], gap[at]
    )
    assert changed(simulator, finished, faults[at]).any(axis=0).sum() > at.sum() / 2 > 10


@pytest.mark.parametrize("encoder", ["fse", "qrdm"])
@pytest.mark.parametrize(
    ("step", "edit", "keys"),
    [
        ("distance", Edit.OTHER_OVERFLOW, {"distance": "u8/6 wrap"}),
        ("metric", Edit.OTHER_OVERFLOW, {"metric": "u10/7 wrap"}),
        ("magnitude", Edit.OTHER_MAGNITUDE, {"magnitude": "ones_complement"}),
    ],
)
def test_a_fault_at_every_site_is_another_design(encoder, step, edit, keys):
    good, other = (design(rx_antennas=2, candidates=3, encoder=encoder, **more) for more in ({}, keys))
    number = [step.name for step in good.steps[-1]].index(step)
    check_gives(good, (ANY, ANY, number, ANY, edit, 0, 0), other)


def test_a_sum_that_is_too_narrow_is_an_offset_that_wraps():
    good, other = (design(rx_antennas=2, **more) for more in ({}, {"offset": "s11/9 wrap"}))
    check_gives(good, (ANY, ANY, 1, ANY, Edit.TOO_NARROW, 11, 0), other)


def check_gives(good, fault, other):
    words = hard_words(good, 500)
    right, wrong = (
        np.column_stack([result.perturbation, result.metric]).astype(np.int64)
        for result in (each.reference().encode_raw(*words) for each in (good, other))
    )
    differs = (right != wrong).any(axis=1)
    outcomes = Simulator(good).outcomes(np.hstack(words), np.array([fault], FAULT), wrong, np.ones(5))
    assert differs.any()
    assert np.array_equal(outcomes[:, 0], np.where(differs, AS_OBSERVED, UNCHANGED))


@settings(max_examples=20, deadline=None)
@given(family(most_nodes=60).filter(lambda design: design.levels <= 6))
def test_no_two_faults_are_the_same_and_each_can_be_put_in_words(design):
    faults = faults_of(design)
    assert len(np.unique(faults)) == len(faults)
    for fault in faults[::37]:
        assert site_text(design, fault).startswith(f"level {fault['level']}, ")
        assert "{" not in edit_text(design, fault)
