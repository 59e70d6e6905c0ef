"""The downlink of section II: its antennas, users, constellation and precoder."""

from dataclasses import KW_ONLY, dataclass, field, replace

from golden.errors import InputError
from golden.interface import check_choice, check_count
from golden.qam import bits_per_dimension, points_per_dimension

PRECODERS = ("mmse", "zf")
POWERS = ("vector", "channel")


@dataclass(frozen=True)
class System:
    """A base station and its users, which the paper writes (n_T, n_U, n_R).

    The transmit power is 1, shared equally among the users. The SNR is that power over the complex
    noise variance at one receive antenna.

    Parameters
    ----------
    tx_antennas : int
        n_T, at least `users * rx_antennas`.
    users : int
        n_U.
    rx_antennas : int
        n_R, for each user.
    qam : int
        4, 16, 64, 256 or 1024.
    precoder : str
        "mmse" or "zf".
    reduction : bool
        Whether the search runs on a reduced basis. Its encoder must then take `symbols="any"`.
    power : str
        A gain for each "vector", as in the paper, or for each "channel".
    joined : int
        How many real users each of `users` stands for. `joint` sets it.
    """

    tx_antennas: int = 8
    users: int = 2
    rx_antennas: int = 4
    qam: int = 4
    precoder: str = "mmse"
    _: KW_ONLY
    reduction: bool = field(default=False, repr=False)
    power: str = field(default="vector", repr=False)
    joined: int = field(default=1, repr=False, compare=False)

    def __post_init__(self) -> None:
        check_count("users", self.users)
        check_count("rx_antennas", self.rx_antennas)
        check_count("tx_antennas", self.tx_antennas, least=self.users * self.rx_antennas)
        check_choice("precoder", self.precoder, PRECODERS)
        check_choice("power", self.power, POWERS)
        check_count("joined", self.joined)
        if self.rx_antennas % self.joined:
            raise InputError(f"joined must divide rx_antennas = {self.rx_antennas}, got {self.joined}")
        points_per_dimension(self.qam)

    @property
    def keys(self) -> dict[str, int | str]:
        """The antennas, users, constellation and precoder, as a design's `[system]` names them."""
        return {name: getattr(self, name) for name in self.__match_args__}

    @property
    def joint(self) -> "System":
        """The system of one search over all streams: (n_T, 1, n_U·n_R). Each antenna has its own modulo."""
        return replace(
            self, users=1, rx_antennas=self.users * self.rx_antennas, joined=self.users * self.joined
        )

    @property
    def separate(self) -> "System":
        """The real users of a joint system."""
        return replace(
            self, users=self.users * self.joined, rx_antennas=self.rx_antennas // self.joined, joined=1
        )

    @property
    def levels(self) -> int:
        """N, the real dimensions of one user and so the depth of the search tree."""
        return 2 * self.rx_antennas

    @property
    def bits_per_channel(self) -> int:
        """The bits that one use of the channel carries to all users."""
        return self.users * self.levels * bits_per_dimension(self.qam)

    @property
    def user_power(self) -> float:
        """P, each user's share of the transmit power."""
        return 1 / self.users

    def noise_variance(self, snr_db: float) -> float:
        """σ², the complex noise variance at one receive antenna."""
        if not snr_db > -3000:  # NaN too
            raise InputError(f"snr_db must be a number of decibels, got {snr_db!r}")
        return float(10 ** (-snr_db / 10))

    def regularization(self, snr_db: float) -> float:
        """α of section III-A: n_R·σ²/P for MMSE, and 0 for ZF."""
        if self.precoder == "zf":
            return 0.0
        return self.rx_antennas * self.noise_variance(snr_db) / self.user_power
