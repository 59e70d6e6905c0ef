"""What an answer is held against: other ways to transmit, and its own curve further down."""

import math
from contextlib import suppress
from dataclasses import replace

from hwmodel.channels import Rayleigh
from hwmodel.design import Design
from hwmodel.explore.defaults import TARGET_BER, TARGET_BER_RANGE
from hwmodel.explore.intervals import Estimate
from hwmodel.explore.measure.meter import Meter
from hwmodel.explore.measure.session import Session, Settings
from hwmodel.explore.optimizer.moves import Space
from hwmodel.explore.points import Point
from hwmodel.explore.style import ENCODER_NAMES
from hwmodel.explore.targets import Target
from hwmodel.support.errors import InputError

_SPHERE_LEVELS = 16
"""In a deeper tree the sphere encoder takes too long."""
_ROUGH_SHARE, _FEWEST_VECTORS = 16, 2000
"""A figure that is wanted to a few tenths of a dB gets this share of the search's vectors."""
_ERRORS, _MOST_VECTORS = 20, 1_000_000
"""Another target gets this many vectors over its BER, up to the second number."""
_FLOOR_REACH_DB = 6.0
_NOTABLE_DB = 1.0


def sphere_snr_db(meter: Meter, design: Design, limit_db: float) -> Estimate | None:
    """On as few channels as it takes to see that the limit is out of reach, or else on all."""
    if design.levels > _SPHERE_LEVELS:
        return None
    # V-BLAST's order does not change what the sphere encoder finds, and makes it faster.
    system = {key: value for key, value in design.given.items() if key.startswith("system.")}
    ordered = Design.from_dict(system | {"system.ordering": True, "search.encoder": "thp"})
    for stages in range(1, meter.stages + 1):
        snr_db = meter.sphere_snr_db(ordered, stages)
        if snr_db and snr_db.low - limit_db > snr_db.high - snr_db.low:
            break
    return snr_db


def paper_designs(space: Space, answer: Design) -> list[Design]:
    """The paper's encoders in the user's system, with the answer's clock, registers and folding."""
    shared = "system.", "transmitter.", "search.symbols"
    keys = {key: value for key, value in space.design.given.items() if key.startswith(shared)}
    keys |= {f"pipeline.{key}": value for key, value in answer.to_dict()["pipeline"].items()}
    for key in (
        "system.ordering",
        "pipeline.overlap",
        "pipeline.use_dsp",
        *({"system.reduction"} - space.fixed),
    ):
        keys.pop(key, None)
    return [Design.from_dict(keys | {"search.encoder": encoder}) for encoder in ENCODER_NAMES]


def on_rayleigh(session: Session, settings: Settings, design: Design) -> Point:
    channels = Rayleigh(design.system.golden, settings.seed)
    return _meter(session, replace(settings, channels=channels), design).measure([design])[0]


def floor(session: Session, settings: Settings, design: Design) -> tuple[Point, Target]:
    """The design two decades below the target. A good code needs a raw BER of about 1e-2."""
    ber = TARGET_BER if settings.target.is_rate else float(f"{settings.target.value / 100:.6g}")
    target = Target(max(ber, TARGET_BER_RANGE[0]))
    meter = _meter(session, _aimed(settings, target), design)
    return meter.measure([design], _FLOOR_REACH_DB, stages=1)[0], target


def linear_snr_db(session: Session, settings: Settings, ber: float) -> Estimate | None:
    """What linear precoding needs for another BER."""
    return _meter(session, _aimed(settings, Target(ber)), settings.design).linear_snr_db(settings.design)


def gains_db(session: Session, settings: Settings, design: Design) -> dict[str, float]:
    """What each key that changes the hardware around the encoder would gain in floating point, if much."""
    rough = replace(settings, count=max(settings.count // _ROUGH_SHARE, _FEWEST_VECTORS))
    design = design.replace({"search.candidates": max(design.search.candidates, 3)})

    def snr_db(one: Design) -> float:
        found = _meter(session, rough, one).measure([one], reach_db=0, stages=1)[0].golden_snr_db
        return found.value if found else math.nan

    gains, needed = {}, snr_db(design)
    for key in "system.joint", "system.reduction":
        with suppress(InputError):  # a joint search may be too deep
            if (other := design.replace({key: True})).system.golden != design.system.golden:
                gains[key] = needed - snr_db(other)
    return {key: gain for key, gain in gains.items() if gain > _NOTABLE_DB}


def _aimed(settings: Settings, target: Target) -> Settings:
    return replace(settings, target=target, count=min(math.ceil(_ERRORS / target.level), _MOST_VECTORS))


def _meter(session: Session, settings: Settings, design: Design) -> Meter:
    scope = settings.scope(design.system.golden)
    return Meter(session, scope, [scope.everything()])
