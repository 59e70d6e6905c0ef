"""`check` on the blocks other than the encoder. Faulty responses come from the tests' own exact models."""

import numpy as np
import pytest

from hwmodel import check, identify, write_vectors
from tests.helpers.designs import design
from tests.helpers.sets import is_refusal, words_of

HOLD = 4


@pytest.fixture(scope="module")
def sets(tmp_path_factory):
    folder, qrdm = tmp_path_factory.mktemp("blocks"), design(rx_antennas=2, encoder="qrdm")
    whole = design(tx_antennas=4, users=2, rx_antennas=2, encoder="thp").replace({"transmitter.hold": HOLD})
    return {
        "level": write_vectors(qrdm, folder / "level", 40, block="level", level=2),
        "sorter": write_vectors(qrdm, folder / "sorter", 40, block="sorter", level=1, stimulus="raw"),
        "transmitter": write_vectors(whole, folder / "transmitter", 40, block="transmitter", trace=True),
    }


@pytest.fixture
def checked(tmp_path):
    def run(vectors, allow_ties=False, **words):
        for name, each in words.items():
            np.savetxt(tmp_path / f"{name}.csv", each, "%d", ",")
        return check(vectors, dumps={name: tmp_path / f"{name}.csv" for name in words}, allow_ties=allow_ties)

    return run


@pytest.mark.parametrize(
    ("block", "port", "word", "place"),
    [
        ("level", "perturbation", 7, "path 2, its t of level 1"),
        ("level", "metric", 3, "path 3"),
        ("sorter", "survivor_metric", 5, "slot 5"),
        ("transmitter", "sample", 2, "antenna 2, real part"),
        ("transmitter", "sample", 5, "antenna 1, imaginary part"),
    ],
)
def test_a_wrong_word_is_named_in_the_blocks_own_terms(hwmodel, sets, checked, block, port, word, place):
    vectors = sets[block]
    dumps = [f"--dump={port.name}={vectors.folder / port.file}" for port in vectors.block.output.ports]
    assert hwmodel("check", vectors.folder, *dumps).out.startswith("PASS: all 40 vectors match")
    words = words_of(vectors.folder, port)
    words[21, word] ^= 1
    verdict = checked(vectors, **{port: words})
    assert (verdict.passed, verdict.wrong) == (False, 1)
    assert f"vector 21, {port}[{word}] ({place}): expected" in str(verdict)


def test_one_table_holds_every_port(hwmodel, sets, tmp_path):
    folder, names = sets["sorter"].folder, ("survivor", "survivor_metric")
    header = ",".join(f"{name}[{slot}]" for name in names for slot in range(7))
    words = np.hstack([words_of(folder, name) for name in names])
    np.savetxt(tmp_path / "log.csv", words, "%d", ",", header=header, comments="")
    assert (
        "Compared: survivor, survivor_metric" in hwmodel("check", folder, "--dump", tmp_path / "log.csv").out
    )
    assert is_refusal(hwmodel("check", folder, "--metric", tmp_path / "log.csv"), "survivor_metric")


def test_a_sorters_ties(sets, checked):
    vectors = sets["sorter"]
    metrics = words_of(vectors.folder, "metric")
    last_first = np.array([sorted(range(len(row)), key=lambda n: (row[n], -n))[:7] for row in metrics])
    verdict = checked(vectors, survivor=last_first)
    assert (verdict.passed, verdict.wrong, verdict.tied > 10) == (False, 0, True)
    assert checked(vectors, True, survivor=last_first, survivor_metric=np.sort(metrics)[:, :7])

    row = (np.sort(metrics)[:, 0] == np.sort(metrics)[:, 1]).argmax()
    last_first[row, 1] = last_first[row, 0]
    assert checked(vectors, True, survivor=last_first).wrong == 1, "one node in two slots is no tie"


def test_a_sorters_slot_is_explained(sets, checked):
    vectors = sets["sorter"]
    metrics, nodes = words_of(vectors.folder, "metric"), words_of(vectors.folder, "survivor")
    row = np.ptp(metrics, axis=1).argmax()
    right, nodes[row, 0] = nodes[row, 0], metrics[row].argmax()
    assert checked(vectors, survivor=nodes).explanation == (
        f"In vector {row}, slot 0 should hold node {right}, of metric {metrics[row].min()}. "
        f"It holds node {nodes[row, 0]}, of metric {metrics[row].max()}",
    )


def samples(vectors, late=0, change_t=None, rounding=0.5):
    """By the manual's formula, in floating point, which is exact at these sizes."""
    formats, folder = vectors.design.formats, vectors.folder
    t = words_of(folder, "perturbation")
    u = words_of(folder, "searched_symbol") + 4 * (change_t(t) if change_t else t)
    weights = words_of(folder, "weight").reshape(-1, 2, 8, 4)[((np.arange(40) - late) // HOLD).clip(0, 9)]
    sums = np.einsum("vian,vin->va", weights, u.reshape(40, 2, 4))
    words = np.floor(sums * 2.0 ** (formats.sample.frac - formats.weight.frac) + rounding)
    return words.clip(formats.sample.min_word, formats.sample.max_word)


def shifted(words):
    def change(t):
        t[::3, words] -= 1
        return t

    return change


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"late": 1}, "The previous channel's weights, changed too late, would give 9 of the 9 wrong"),
        ({"late": -1}, "The next channel's weights, changed too early, would give 9 of the 9 wrong"),
        ({"change_t": shifted([5])}, "The right weights with another t"),
        ({"change_t": shifted([0, 3, 6])}, "The right weights with another t"),
        ({"rounding": 0}, "floor would give"),
    ],
)
def test_what_would_explain_a_transmitters_samples(sets, checked, fault, cause):
    vectors = sets["transmitter"]
    assert checked(vectors, sample=samples(vectors))
    (line,) = checked(vectors, sample=samples(vectors, **fault)).explanation
    assert cause in line


def test_a_fault_of_one_antenna_is_not_blamed_on_the_search(sets, checked):
    words = samples(sets["transmitter"])
    words[:, 7] //= 2
    (line,) = checked(sets["transmitter"], sample=words).explanation
    assert line.startswith("Neither another t")
    assert line.endswith("Only antenna 3 is wrong in them")


def test_a_transmitters_trace_need_not_be_stored(hwmodel, sets, checked, tmp_path):
    traced = sets["transmitter"]
    plain = write_vectors(traced.design, tmp_path / "plain", 40, block="transmitter")
    assert "searched_symbol, perturbation" in hwmodel("check", plain.folder, "--trace", traced.folder).out
    t = words_of(traced.folder, "perturbation")
    t[13, 6] ^= 1
    text = str(checked(plain, perturbation=t))
    assert "The first trace that differs: vector 13, perturbation[6] (search 1, level 2)" in text


@pytest.mark.parametrize("block", ["level", "sorter", "transmitter"])
def test_what_has_no_meaning_for_a_block_gets_one_line(hwmodel, sets, block):
    folder, port = sets[block].folder, sets[block].block.output.ports[0]
    dump = f"--dump={port.name}={folder / port.file}"
    assert is_refusal(hwmodel("check", folder, dump, "--max-excess-db", 1), f"this set is of a {block}")
    assert block == "sorter" or is_refusal(hwmodel("check", folder, dump, "--allow-ties"), "--no-ties")
    with pytest.raises(ValueError, match=f"an encoder's design, and this set is of a {block}"):
        identify(folder, folder / port.file)
