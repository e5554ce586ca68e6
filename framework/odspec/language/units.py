"""Units: from text such as `km/s^2` to a factor and a dimension. The angle is a dimension of its own."""

from __future__ import annotations

import functools
import math
import re

import attrs

from odspec.constants import ASTRONOMICAL_UNIT, DAY
from odspec.errors import InputError, suggest

CELSIUS = ("degC", "degc", "DegC", "DEGC", "°C", "ºC")  # these have an offset, so they stand only alone, in a spec
CELSIUS_ZERO = 273.15


@attrs.frozen
class _Unit:
    """`powers` are those of metre, kilogram, second, radian and kelvin."""

    factor: float
    powers: tuple[float, ...] = (0, 0, 0, 0, 0)

    def times(self, other: _Unit, power: float = 1) -> _Unit:
        powers = tuple(round(own + power * more, 9) for own, more in zip(self.powers, other.powers, strict=True))
        return _Unit(self.factor * other.factor**power, powers)


_PREFIXES = {"p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "c": 1e-2, "d": 0.1, "h": 1e2, "k": 1e3, "M": 1e6, "G": 1e9}
_TIME, _ANGLE, _PRESSURE, _NONE = (0, 0, 1, 0, 0), (0, 0, 0, 1, 0), (-1, 1, -2, 0, 0), (0, 0, 0, 0, 0)
# Symbols, their value in SI units, their dimension, and the prefixes that they take.
_DEFINITIONS = (
    ("m", 1.0, (1, 0, 0, 0, 0), "pnumcdk"),
    ("au", ASTRONOMICAL_UNIT, (1, 0, 0, 0, 0), ""),
    ("ft", 0.3048, (1, 0, 0, 0, 0), ""),
    ("g", 1e-3, (0, 1, 0, 0, 0), "mk"),
    ("s", 1.0, _TIME, "pnum"),
    ("sec second seconds", 1.0, _TIME, ""),
    ("min minute minutes", 60.0, _TIME, ""),
    ("h hr hour hours", 3600.0, _TIME, ""),
    ("day d days", DAY, _TIME, ""),
    ("week weeks", 7 * DAY, _TIME, ""),
    ("year yr years", 365.25 * DAY, _TIME, ""),
    ("rad", 1.0, _ANGLE, "num"),
    ("deg", math.pi / 180, _ANGLE, "m"),
    ("° degree degrees", math.pi / 180, _ANGLE, ""),
    ("arcmin", math.pi / 10_800, _ANGLE, ""),
    ("arcsec", math.pi / 648_000, _ANGLE, ""),
    ("mas", math.pi / 648e6, _ANGLE, ""),
    ("uas", math.pi / 648e9, _ANGLE, ""),
    ("rev", math.tau, _ANGLE, ""),
    ("K", 1.0, (0, 0, 0, 0, 1), ""),
    ("Hz", 1.0, (0, 0, -1, 0, 0), "mkMG"),
    ("N", 1.0, (1, 1, -2, 0, 0), "numk"),
    ("Pa", 1.0, _PRESSURE, "hk"),
    ("bar", 1e5, _PRESSURE, "m"),
    ("J", 1.0, (2, 1, -2, 0, 0), "k"),
    ("W", 1.0, (2, 1, -3, 0, 0), "mk"),
    ("sfu", 1e-22, (0, 1, -2, 0, 0), ""),
    ("%", 1e-2, _NONE, ""),
    ("ppm", 1e-6, _NONE, ""),
    ("ppb", 1e-9, _NONE, ""),
)
_SYMBOLS = {
    prefix + symbol: _Unit(factor * _PREFIXES.get(prefix, 1.0), powers)
    for symbols, factor, powers, prefixes in _DEFINITIONS
    for symbol in symbols.split()
    for prefix in ("", *prefixes)
}
_PREFIXED = _SYMBOLS.keys() - {symbol for symbols, *_ in _DEFINITIONS for symbol in symbols.split()}
_DIMENSIONS = {
    "": "a plain number",
    "m": "a length",
    "m^2": "an area",
    "kg": "a mass",
    "s": "a duration",
    "rad": "an angle",
    "K": "a temperature",
    "m/s": "a speed",
    "m/s^2": "an acceleration",
    "rad/s": "an angular rate",
    "kg/m^3": "a density",
    "Hz": "a frequency",
    "N": "a force",
    "Pa": "a pressure",
}
_PLAIN = str.maketrans("µμº−–·⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "uu°--*-0123456789")
_POWER = r"(?:\^?(?P<power>-?[0-9]+(?:\.[0-9]+)?)|\^\((?P<above>-?[0-9]+)/(?P<below>[1-9][0-9]*)\))?"
_PIECE = re.compile(rf"\s*(?:(?P<sign>[*/(])|(?P<symbol>[^\W\d]+|°C?|%|\)|1(?=\s*/)){_POWER})")


def unit_factor(unit: str, si_unit: str) -> float:
    """What a number in `unit` is multiplied by to be in `si_unit`; "" is a plain number.

    Raises `InputError` if `unit` is unknown, or measures something else.
    """
    if unit == si_unit:
        return 1.0
    if si_unit == "rad" and re.fullmatch(r"(deg|°)?\s*[NSEW]", unit):
        help = "write the angle in deg, negative to the south and west"
        raise InputError(f"`{unit[-1]}` is a point of the compass, not a unit", code="E003", help=help)
    given, wanted = _parse(unit), _parse(si_unit)
    if given.powers != wanted.powers:
        found = f"`{unit}` is {describe_unit(unit)}" if unit else "the number has no unit"
        raise InputError(f"expected {describe_unit(si_unit)}, but {found}", code="E003", help=_advice(si_unit))
    return given.factor / wanted.factor


def si_unit(unit: str) -> str:
    """The SI unit of what `unit` measures, such as `m/s` for `km/h`. An SI unit keeps its spelling."""
    given = _parse(unit)
    if given.factor == 1 and re.fullmatch(r"(?:(?:rad|kg|Hz|Pa|[msKNJW])(?![a-z])|[-^*/().\d ])+", unit):
        return unit
    for known in _DIMENSIONS:
        if _parse(known).powers == given.powers:
            return known
    parts = [(name, power) for name, power in zip(("m", "kg", "s", "rad", "K"), given.powers, strict=True) if power]
    above = "*".join(name if power == 1 else f"{name}^{power:g}" for name, power in parts if power > 0)
    return (above or "1") + "".join(f"/{name}" + f"^{-power:g}" * (power != -1) for name, power in parts if power < 0)


def describe_unit(unit: str) -> str:
    """What a unit measures, such as `a length`."""
    powers = _parse(unit).powers
    return next((name for known, name in _DIMENSIONS.items() if _parse(known).powers == powers), f"a value in {unit}")


def _advice(si_unit: str) -> str:
    if not si_unit:
        return "remove the unit"
    others = {"m": "km", "s": "min, h or day", "rad": "deg or arcsec", "m/s": "km/s", "Pa": "hPa"}.get(si_unit)
    return f"give it in {si_unit}" + (f", or in another unit such as {others}" if others else "")


@functools.lru_cache(maxsize=512)
def _parse(text: str) -> _Unit:
    """Products and quotients run from left to right; a space multiplies."""
    malformed = InputError(f"`{text}` is not a unit", code="E002", help="write units like m/s^2, kg/m^3 or N*s")
    plain = text.replace("**", "^").translate(_PLAIN).strip()
    unit, sign, position = _Unit(1.0), "", 0
    outer: list[tuple[_Unit, str]] = []
    while position < len(plain):
        piece = _PIECE.match(plain, position)
        if not piece or (piece["symbol"] == ")" and (sign or not outer)) or (sign and piece["sign"] in ("*", "/")):
            raise malformed
        position = piece.end()
        if piece["sign"] == "(":
            outer.append((unit, sign))
            unit, sign = _Unit(1.0), ""
        elif piece["sign"]:
            sign = piece["sign"]
        else:
            if piece["symbol"] == ")":
                factor, (unit, sign) = unit, outer.pop()
            else:
                factor = _symbol(piece["symbol"])
            power = float(piece["above"]) / float(piece["below"]) if piece["above"] else float(piece["power"] or 1)
            try:
                unit, sign = unit.times(factor, -power if sign == "/" else power), ""
            except ArithmeticError:
                raise malformed from None
    if sign or outer or not 0 < unit.factor < math.inf:
        raise malformed
    return unit


def _symbol(symbol: str) -> _Unit:
    if symbol == "1":
        return _Unit(1.0)
    if symbol in CELSIUS:
        raise InputError("degrees Celsius cannot be used here", code="E002", help="use K")
    if symbol not in _SYMBOLS:
        alike = [known for known in _SYMBOLS if known.lower() == symbol.lower()]
        # A capital turns milli into mega, pico into peta, and nano into newton or nautical.
        if len(alike) == 1 and not (symbol[0] in "MPN" and alike[0] in _PREFIXED):
            return _SYMBOLS[alike[0]]
        if alike:
            help = "did you mean " + " or ".join(f"`{known}`" for known in alike) + "?"
            raise InputError(f"the letter case of `{symbol}` leaves its prefix in doubt", code="E002", help=help)
        spelt_out = re.sub(r"met(er|re)s?$", "m", symbol.lower()).replace("kilo", "k").replace("radians", "rad")
        swapped = [known for known in _SYMBOLS if sorted(known) == sorted(symbol)]
        help = suggest(swapped[0] if swapped else spelt_out, _SYMBOLS)
        if not help.startswith("did you mean"):
            help = "use units such as m, km, s, min, h, day, kg, deg, arcsec, N, hPa, Hz, and their products"
        raise InputError(f"unknown unit `{symbol}`", code="E002", help=help)
    return _SYMBOLS[symbol]
