import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from odspec import InputError, unit_factor


@pytest.mark.parametrize(
    ("unit", "si", "factor"),
    [
        ("km/s", "m/s", 1000),
        ("km/h", "m/s", 1 / 3.6),
        ("nm/s²", "m/s^2", 1e-9),
        ("mm/s2", "m/s^2", 1e-3),
        ("g/cm³", "kg/m^3", 1000),
        ("mN", "kg m/s^2", 1e-3),
        ("kg/(m*s^2)", "Pa", 1),
        ("hPa", "Pa", 100),
        ("mbar", "Pa", 100),
        ("µs", "s", 1e-6),
        ("μm", "m", 1e-6),
        ("um", "m", 1e-6),
        ("MHz", "1/s", 1e6),
        ("min⁻¹", "Hz", 1 / 60),
        ("day", "s", 86400),
        ("°", "rad", math.radians(1)),
        ("deg/day", "rad/s", math.radians(1) / 86400),
        ("arcsec", "rad", 4.84813681109536e-6),
        ("mas", "rad", 4.84813681109536e-9),
        ("%", "", 0.01),
        ("km/s^(3/2)", "m/s^1.5", 1000),
        ("TECU", "TECU", 1),
    ],
)
def test_factors(unit, si, factor):
    assert unit_factor(unit, si) == pytest.approx(factor, rel=1e-14)


@pytest.mark.parametrize(("unit", "si"), [("m", "s"), ("", "m"), ("deg", ""), ("", "rad"), ("Hz", "rad/s")])
def test_dimensions_must_agree_and_the_angle_is_one(unit, si):
    with pytest.raises(InputError, match="E003"):
        unit_factor(unit, si)


@pytest.mark.parametrize("unit", ["N", "E", "deg S", "°W"])
def test_a_point_of_the_compass_is_no_unit_of_an_angle(unit):
    with pytest.raises(InputError, match="negative to the south and west"):
        unit_factor(unit, "rad")


@pytest.mark.parametrize("unit", ["m/", "m//s", "(m", "m)", "m^", "furlong", "km^999", "degC"])
def test_malformed(unit):
    with pytest.raises(InputError, match="E002"):
        unit_factor(unit, "m")


@pytest.mark.parametrize(("unit", "meant"), [("MM", "mm"), ("meters", "m"), ("dge", "deg"), ("mhz", "mHz")])
def test_near_misses(unit, meant):
    with pytest.raises(InputError, match=f"did you mean `{meant}`"):
        unit_factor(unit, "m")


@given(st.text("mskg/*^()-129. °µ²", max_size=12))
def test_any_text_is_a_unit_or_refused(text):
    try:
        assert 0 < unit_factor(text, "m") < math.inf
    except InputError as error:
        assert error.diagnostics[0].code in ("E002", "E003")
