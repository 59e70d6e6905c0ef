"""Reads formats and modes as other tools spell them. The rest of the package uses one name for each."""

import re
from typing import NamedTuple

from hwmodel.fixed.modes import Overflow, Rounding
from hwmodel.support.errors import InputError
from hwmodel.support.text import suggestion

FXPMATH_ROUNDING = {
    Rounding.FLOOR: "floor",
    Rounding.CEIL: "ceil",
    Rounding.TOWARD_ZERO: "trunc",
    Rounding.HALF_UP: "nearest_posinf",
    Rounding.HALF_DOWN: "nearest_neginf",
    Rounding.HALF_AWAY: "nearest_away",
    Rounding.HALF_TOWARD_ZERO: "nearest_zero",
    Rounding.HALF_EVEN: "around",
}
_OWN_MODES: dict[str, Rounding | Overflow] = {mode.value: mode for mode in (*Rounding, *Overflow)}
_OTHER_TOOLS_MODES: dict[Rounding | Overflow, str] = {
    Rounding.FLOOR: "ap_trn trunc_s bit_trunc",
    Rounding.CEIL: "ceiling",
    Rounding.TOWARD_ZERO: "ap_trn_zero fix zero",
    Rounding.HALF_UP: "ap_rnd nonsympos_s nearest_posinf",
    Rounding.HALF_DOWN: "ap_rnd_min_inf nonsymneg_s nearest_neginf",
    Rounding.HALF_AWAY: "ap_rnd_inf syminf_s nearest_away",
    Rounding.HALF_TOWARD_ZERO: "ap_rnd_zero symzero_s nearest_zero",
    Rounding.HALF_EVEN: "ap_rnd_conv conveven_s around nearest_even convergent",
    Overflow.SATURATE: "ap_sat sat_s satwarn_s sat",
    Overflow.WRAP: "ap_wrap none_s warn_s",
}
_MODES = _OWN_MODES | {name: mode for mode, names in _OTHER_TOOLS_MODES.items() for name in names.split()}
_TRUNCATE = {"trunc", "truncate", "truncation"}

_NUMBER = r"\s*(-?\d{1,9})\s*"
_OWN = re.compile(rf"(fxp\s*-\s*)?([su]){_NUMBER}/{_NUMBER}(?![\d.])(.*)", re.ASCII)
_VITIS = re.compile(rf"ap_(u?)fixed\s*<{_NUMBER},{_NUMBER}(,[^>]*?)?(?:,\s*0\s*)?>", re.ASCII)
_EN_CL_FIX = re.compile(rf"\(\s*([01]|true|false)\s*,{_NUMBER},{_NUMBER}\)(.*)", re.ASCII)
_Q = re.compile(r"(u?)q\s*(\d{0,9})\.(\d{1,9})", re.ASCII)


class Fields(NamedTuple):
    signed: bool
    width: int
    frac: int
    rounding: Rounding = Rounding.HALF_UP
    overflow: Overflow = Overflow.SATURATE


def read_format(text: str) -> Fields:
    """Parse a format. Its fields are not yet checked against each other."""
    plain = " ".join(text.lower().split())
    if match := _OWN.fullmatch(plain):
        fxpmath, sign, width, frac, modes = match.groups()
        return with_modes(Fields(sign == "s", int(width), int(frac)), modes, fxpmath=bool(fxpmath))
    if match := _VITIS.fullmatch(plain):
        unsigned, width, whole, modes = match.groups()
        # The modes are part of a Vitis type, so the ones left out are Vitis's defaults.
        fields = Fields(not unsigned, int(width), int(width) - int(whole), Rounding.FLOOR, Overflow.WRAP)
        return with_modes(fields, modes or "")
    if match := _EN_CL_FIX.fullmatch(plain):
        sign, whole, frac, modes = match.groups()
        signed = sign in ("1", "true")
        return with_modes(Fields(signed, signed + int(whole) + int(frac), int(frac)), modes)
    if match := _Q.match(plain):
        unsigned, whole, frac = match.groups()
        bits = int(whole or 0) + int(frac)
        if unsigned:
            raise InputError(f"{text!r} is in Q notation, which has two conventions: write u{bits}/{frac}")
        raise InputError(
            f"{text!r} is ambiguous: write s{bits}/{frac} if its first number counts the sign bit, "
            f"or s{bits + 1}/{frac} if not"
        )
    raise InputError(
        f"{text!r} is not a format: write it like s10/9, 'u8/6 floor wrap', fxp-s10/9, "
        "ap_fixed<10,1,AP_RND,AP_SAT> or (1,0,9)"
    )


def with_modes(fields: Fields, text: str, fxpmath: bool = False) -> Fields:
    """`fields` with the modes that `text` lists."""
    modes = [_mode(word, fxpmath) for word in text.replace(",", " ").replace("-", "_").split()]
    roundings = [mode for mode in modes if isinstance(mode, Rounding)] or [fields.rounding]
    overflows = [mode for mode in modes if isinstance(mode, Overflow)] or [fields.overflow]
    for chosen in (roundings, overflows):
        if len(chosen) > 1:
            raise InputError(f"{' and '.join(chosen)} are both given; a format takes one mode of each kind")
    return fields._replace(rounding=roundings[0], overflow=overflows[0])


def _mode(word: str, fxpmath: bool) -> Rounding | Overflow:
    if word in _TRUNCATE:
        if fxpmath:
            return Rounding.TOWARD_ZERO
        raise InputError(f"{word!r} means floor in hardware and toward_zero in fxpmath: write one of those")
    if word in ("nearest", "round"):
        raise InputError(f"{word!r} does not say where ties go: write half_up, half_away or half_even")
    if word.startswith(("ap_sat_", "ap_wrap_")):
        raise InputError(f"{word.upper()} is not modelled; the overflow modes are AP_SAT and AP_WRAP")
    if word not in _MODES:
        raise InputError(f"unknown mode {word!r}; {suggestion(word, _OWN_MODES)}")
    return _MODES[word]
