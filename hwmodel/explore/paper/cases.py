"""What the paper simulates, and what it reports. All of it is 4-QAM and MMSE, with T = M = 7 and p = 1."""

from dataclasses import dataclass

from golden import System
from hwmodel.design import Design
from hwmodel.explore.style import ENCODER_NAMES

SYSTEMS = ONE_USER, TWO_USERS, FOUR_USERS = System(8, 1, 8), System(8, 2, 4), System(8, 4, 2)
TARGET_BER = 1e-4

CANDIDATES = (3, 5, 7, 9)
CANDIDATES_SNR_DB = {TWO_USERS: 20.0, FOUR_USERS: 25.0}
"""Figure 4."""

NODES_SNR_DB = 20.0


@dataclass(frozen=True)
class Scheme:
    """An encoder of a design file, or else "sphere" or "linear", which have no hardware."""

    encoder: str
    ordered: bool = False

    @property
    def name(self) -> str:
        names = ENCODER_NAMES | {"sphere": "Sphere encoder", "linear": "Linear MMSE"}
        return f"Ordered {names[self.encoder]}" if self.ordered else names[self.encoder]

    @property
    def models(self) -> tuple[str, ...]:
        return ("golden", "fixed") if self.encoder in ENCODER_NAMES else ("golden",)

    def design(self, system: System) -> Design:
        """With the default formats. A scheme without hardware takes only its front end from it."""
        search = {"encoder": self.encoder} if self.encoder in ENCODER_NAMES else {}
        return Design.from_dict({"system": system.keys | {"ordering": self.ordered}, "search": search})


LINEAR, THP, FSE, QRDM, SPHERE = map(Scheme, ("linear", "thp", "fse", "qrdm", "sphere"))
ORDERED_THP, ORDERED_FSE = Scheme("thp", ordered=True), Scheme("fse", ordered=True)
SEARCHES = (THP, FSE, QRDM, SPHERE, ORDERED_THP, ORDERED_FSE)


@dataclass(frozen=True)
class Gap:
    """How much more SNR one scheme needs than another at the target, and where the paper says so."""

    system: System
    worse: Scheme
    better: Scheme
    published_db: float
    source: str


GAPS = (
    Gap(ONE_USER, FSE, QRDM, 1.65, "section IV"),
    Gap(TWO_USERS, FSE, QRDM, 2.1, "section IV"),
    Gap(FOUR_USERS, FSE, QRDM, 1.7, "section IV"),
    Gap(TWO_USERS, THP, FSE, 5.2, "section IV"),
    Gap(TWO_USERS, THP, QRDM, 7.4, "section IV"),
    Gap(FOUR_USERS, THP, FSE, 5.5, "abstract"),
    Gap(FOUR_USERS, THP, QRDM, 7.4, "abstract"),
)
