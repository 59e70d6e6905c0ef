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


def paper_designs(given: Design, answer: Design) -> list[Design]:
    """The paper's encoders in the user's system, with the answer's clock, registers and folding."""
    keys = {key: value for key, value in given.given.items() if key.startswith(("system.", "transmitter."))}
    keys |= {f"pipeline.{key}": value for key, value in answer.to_dict()["pipeline"].items()}
    for key in "system.ordering", "system.reduction", "pipeline.overlap", "pipeline.use_dsp":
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


def gains_db(session: Session, settings: Settings, answer: Point) -> dict[str, float]:
    """What each of the keys that change the hardware around the encoder would gain, if that is much."""
    gains = {}
    for key in "joint", "reduction":
        if answer.snr_db and not getattr(answer.design.system, key):
            with suppress(InputError):  # a joint search may be too deep
                changes = {
                    f"system.{key}": True,
                    "search.candidates": max(answer.design.search.candidates, 3),
                }
                kept = {k: v for k, v in answer.design.given.items() if not k.startswith("formats.")}
                other = Design.from_dict(kept | changes)
                other = Space(other).with_default_formats(other)
                if other.levels > answer.design.levels or key == "reduction":
                    snr_db = _meter(session, _rough(settings), other).measure([other], stages=1)[0].snr_db
                    gains[f"system.{key}"] = answer.snr_db.value - snr_db.value if snr_db else 0.0
    return {key: gain for key, gain in gains.items() if gain > _NOTABLE_DB}


def _rough(settings: Settings) -> Settings:
    return replace(settings, count=max(settings.count // _ROUGH_SHARE, _FEWEST_VECTORS))


def _aimed(settings: Settings, target: Target) -> Settings:
    return replace(settings, target=target, count=min(math.ceil(_ERRORS / target.level), _MOST_VECTORS))


def _meter(session: Session, settings: Settings, design: Design) -> Meter:
    scope = settings.scope(design.system.golden)
    return Meter(session, scope, [scope.everything()])
