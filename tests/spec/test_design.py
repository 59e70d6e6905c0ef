import pickle
import tomllib

import numpy as np
import pytest
from fxpmath import Fxp
from hypothesis import given, settings

from hwmodel import Design
from hwmodel.spec.keys import KEYS
from tests.helpers.designs import design, family, hard_words


def test_defaults():
    tables = Design.from_dict({}).to_dict()
    system = {"tx_antennas": 8, "users": 2, "rx_antennas": 4, "qam": 4}
    assert tables["system"] == system | {"precoder": "mmse", "ordering": False, "snr_db": 20.0}
    assert tables["search"] == {
        "encoder": "fse",
        "candidates": 7,
        "full_levels": 1,
        "survivors": 7,
        "norm": "l2",
    }
    assert tables["formats"] == {"coeff": "s10/9", "distance": "u8/6", "metric": "u10/7"}


@pytest.mark.parametrize(
    ("qam", "rx_antennas", "formats"),
    [
        (16, 4, "s11/10 u9/6 u12/7"),
        (64, 5, "s12/11 u10/6 u15/7"),
        (256, 8, "s13/12 u11/6 u17/7"),
        (1024, 9, "s14/13 u12/6 u20/7"),
    ],
)
def test_default_formats_grow(qam, rx_antennas, formats):
    assert " ".join(design(qam=qam, rx_antennas=rx_antennas).to_dict()["formats"].values()) == formats


def test_defaults_follow_a_change_and_given_keys_stay():
    changed = design(metric="u9/6").replace({"search.candidates": 5, "system": {"qam": 16}})
    assert isinstance(changed, Design)
    assert (changed.search.survivors, str(changed.formats.coeff)) == (5, "s11/10")
    assert str(changed.formats.metric) == "u9/6"


@pytest.mark.parametrize(
    ("keys", "nodes"),
    [
        ({"encoder": "thp"}, 8),
        ({"encoder": "fse"}, 8 * 7),
        ({"encoder": "fse", "full_levels": 2}, 7 + 49 + 6 * 49),
        ({"children": [3, 2, 1]}, 45),
        ({"encoder": "qrdm", "children": 2, "survivors": 3}, 42),
        ({"encoder": "qrdm", "children": 2, "survivors": [2, 4, 4, 2]}, 2 + 4 + 8 + 8 + 4 * 4),
        ({"encoder": "qrdm"}, 7 + 7 * 49),
        ({"encoder": "qrdm", "candidates": 3, "survivors": 10}, 3 * (1 + 3 + 9 + 5 * 10)),
    ],
)
def test_nodes(keys, nodes):
    chosen = design(**keys)
    trace = chosen.reference().trace(*hard_words(chosen, 1))
    assert chosen.nodes == sum(level.error.size for level in trace.levels) == nodes


@settings(max_examples=40)
@given(family())
def test_derived_widths_lose_nothing(drawn):
    trace = drawn.reference().trace(*hard_words(drawn, 30 if drawn.nodes < 5000 else 2))
    for level, steps in zip(trace.levels, drawn.steps, strict=True):
        for step in steps:
            assert step.low <= level.words[step.name].min() <= level.words[step.name].max() <= step.high
            assert step.can_overflow or not np.any(level.overflows.get(step.name))
        assert not drawn.signals.error.overflows(np.hstack([level.error, level.offset])).any()
        assert not drawn.signals.perturbation.overflows(level.candidate).any()


def test_symbols_and_perturbations_are_the_narrowest_signed_integers():
    assert [design(qam=qam).signals.symbol.width for qam in (4, 16, 1024)] == [2, 3, 6]
    assert [design(candidates=t).signals.perturbation.width for t in (1, 3, 5, 7, 9, 15)] == [
        1,
        2,
        3,
        3,
        4,
        4,
    ]


@pytest.mark.parametrize(
    ("typed", "plain"),
    [
        ({"encoder": " QRDM-E "}, {"encoder": "qrdm"}),
        ({"qam": "QPSK"}, {"qam": 4}),
        ({"qam": "16-QAM"}, {"qam": 16}),
        ({"qam": "qam 64"}, {"qam": 64}),
        (
            {"precoder": "ZF", "norm": "L1", "ordering": "True"},
            {"precoder": "zf", "norm": "l1", "ordering": True},
        ),
        (
            {"candidates": np.int8(5), "snr_db": 10, "survivors": 3.0},
            {"candidates": 5, "snr_db": 10.0, "survivors": 3},
        ),
        *(
            ({"children": text}, {"children": [3, 2, 1]})
            for text in ("3,2,1", " [3, 2, 1,] ", "3 2 1", (3, 2, 1))
        ),
        ({"children": np.array([2, 1]), "survivors": "4"}, {"children": [2, 1], "survivors": 4}),
        ({"magnitude": "One's Complement"}, {"magnitude": "ones_complement"}),
        ({"product": "Exact", "children": "default"}, {}),
        ({"coeff": Fxp(None, dtype="fxp-s8/7")}, {"coeff": "s8/7 toward_zero"}),
    ],
)
def test_values_as_people_type_them(typed, plain):
    assert design(**typed).to_dict() == design(**plain).to_dict()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"candidates": 6}, r"search.candidates must be odd \(the set is -a...a\), got 6"),
        ({"candidates": 17}, "from 1 to 15, got 17"),
        ({"candidates": True}, "got True"),
        ({"candidates": 7.5}, "whole number"),
        ({"survivors": float("inf")}, "whole number"),
        ({"full_levels": 9}, "at most N = 8, got 9"),
        ({"full_levels": 5}, r"at most 4096 branches, got 7\^5"),
        ({"encoder": "qrdm", "survivors": 65}, "at most 64, got 65"),
        ({"encoder": "qrmd"}, "one of fse, qrdm, thp, got 'qrmd'; did you mean qrdm"),
        ({"rx_antennas": 17}, "from 1 to 16, got 17"),
        ({"tx_antennas": 1025}, "from 1 to 1024"),
        ({"users": 3}, "at least users x rx_antennas = 3 x 4 = 12, got 8"),
        ({"qam": 8}, "one of 4, 16, 64, 256, 1024"),
        ({"qam": -4}, "got -4"),
        ({"snr_db": float("nan")}, "got nan"),
        ({"ordering": "maybe"}, "true or false"),
        ({"coeff": "s25/9"}, "at most 24 bits"),
        ({"metric": "u49/9"}, "at most 48 bits"),
        ({"metric": "u64/9"}, "at most 48 bits"),
        ({"coeff": "u10/9"}, "formats.coeff must be signed"),
        ({"metric": "s8/6"}, "formats.metric must be unsigned"),
        ({"distance": "s25/6"}, "at most 24 bits"),
        ({"product": "u12/6"}, "formats.product must be signed"),
        ({"offset": "s33/6"}, "at most 32 bits"),
        ({"increment": "s12/6"}, "formats.increment must be unsigned"),
        (
            {"product": "s16/10"},
            "formats.product must have no more fractional bits than formats.coeff = s10/9",
        ),
        ({"offset": "s16/8", "coeff": "s8/7"}, "formats.offset .* formats.coeff = s8/7, got s16/8"),
        ({"children": [8, 1]}, "search.children must be at most search.candidates = 7, got 8"),
        ({"children": 3}, "search.children must give FSE at most 4096 branches, got 6,561.*end with 1"),
        (
            {"children": [1] * 9},
            "search.children lists 9 levels, but the tree has N = 8",
        ),
        ({"encoder": "qrdm", "survivors": [4, 65]}, "at most 64, got 65"),
        ({"encoder": "qrdm", "survivors": [1] * 9}, "search.survivors lists 9 levels"),
        *(({"children": bad}, "or a list of them") for bad in ([], "[]", "3,,1", [2, 0], [[2]], [1.5], True)),
        ({"slicer_order": "inwards"}, "did you mean inward"),
        ({"coeff": "s10/10"}, "sign bit above the binary point"),
        ({"coeff": "ap_fixed<10,1>"}, "cannot wrap.*AP_SAT"),
        ({"coeff": 10}, "not a format"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(ValueError, match=message) as refusal:
        design(**keys)
    assert "\n" not in str(refusal.value)


def test_a_key_that_the_encoder_does_not_use_is_accepted():
    assert design(encoder="thp", full_levels=40, survivors=100, children=[9] * 40).nodes == 8
    assert design(children=[3, 1], full_levels=40, survivors=[100] * 40).nodes == 24


@pytest.mark.parametrize(
    ("keys", "version"),
    [
        ({"encoder": "qrdm", "survivors": 3}, 1),
        ({"offset": "exact"}, 1),
        ({"metric_ties": "first"}, 2),
        ({"survivors": [3]}, 2),
        ({"distance": "s9/6"}, 2),
        ({"overlap": True}, 2),
    ],
)
def test_only_a_new_key_or_value_needs_version_2(tmp_path, keys, version):
    design(**keys).save(tmp_path / "design.toml")
    tables = tomllib.loads((tmp_path / "design.toml").read_text())
    assert tables.pop("format_version") == version
    stored = {key for table in tables.values() for key in table}
    usual = {key for table in design().to_dict().values() for key in table}
    assert stored - usual == keys.keys() & {"metric_ties", "overlap"}


def test_init_shows_every_key_and_each_may_be_switched_on(hwmodel, tmp_path):
    path = tmp_path / "design.toml"
    assert hwmodel("init", path).status == 0
    assert Design.load(path).to_dict() == design().to_dict()
    path.write_text(path.read_text().replace("\n# ", "\n"))
    assert set(Design.load(path).given) == set(KEYS)
    assert Design.load(path) == design()


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"search": {"candidate": 5}}, "did you mean search.candidates"),
        ({"search": {"T": 5}}, "did you mean search.candidates"),
        ({"search": {"qam": 4}}, "did you mean system.qam"),
        ({"qam": 4}, "did you mean system.qam"),
        ({"format": {}}, "unknown table 'format'; did you mean formats"),
        ({"system": 4}, "must be a table"),
        ({"system": {"qam": 4, "QAM": 16}}, "system.qam is given twice"),
        ([], "mapping"),
    ],
)
def test_unknown_keys(tables, message):
    with pytest.raises(ValueError, match=message):
        Design.from_dict(tables)


@settings(max_examples=30)
@given(family())
def test_round_trips(tmp_path_factory, drawn):
    path = tmp_path_factory.mktemp("design") / "é d.toml"
    drawn.save(path)
    copies = Design.load(path), Design.from_dict(drawn.to_dict()), pickle.loads(pickle.dumps(drawn))
    assert {*copies} == {drawn}


TYPED = '# Größe\n\n[ System ]\n QAM = "16QAM" \n[search]\nEncoder\u00a0= “QRDM-E”\nfull-levels = 1'


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_files_as_people_save_them(tmp_path, encoding, newline):
    (tmp_path / "design.toml").write_text(TYPED, encoding=encoding, newline=newline)
    assert Design.load(tmp_path / "design.toml") == design(qam=16, encoder="qrdm")


def test_a_legacy_code_page_in_a_comment(tmp_path):
    (tmp_path / "design.toml").write_text("[system]\nqam = 64 # Größe\n", encoding="cp1252")
    assert Design.load(tmp_path / "design.toml") == design(qam=64)


def test_an_empty_file_gives_the_defaults_with_a_warning(tmp_path, caplog):
    (tmp_path / "design.toml").write_text("\n")
    assert Design.load(tmp_path / "design.toml") == Design.from_dict({})
    assert "design.toml is empty, so every key has its default" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format_version = 4\n[future]", "format_version is 4, and this release reads versions 1 to 3"),
        ("FORMAT_VERSION = '4'", "format_version is '4', and this release reads versions 1 to 3"),
        ("[search]\nencoder = fse", "line 2.*text needs quotes"),
        ("[search]\ncandidates = 6", "design.toml: search.candidates must be odd"),
        ("#" * 2**21, "at most 1,048,576 bytes"),
        ("a = " + "[" * 5000, "nested too deeply"),
    ],
    ids=range(6),
)
def test_bad_files(tmp_path, text, message):
    (tmp_path / "design.toml").write_text(text)
    with pytest.raises(ValueError, match=message):
        Design.load(tmp_path / "design.toml")


def test_the_version_may_be_typed_as_any_other_key(tmp_path):
    (tmp_path / "design.toml").write_text('Format_Version = "1"\n[system]\nqam = 16')
    assert Design.load(tmp_path / "design.toml").system.qam == 16
