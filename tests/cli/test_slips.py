"""The usual slips with tables of one's own, and what the command says about them."""

from pathlib import Path

import pytest

import odspec
from odspec.cli import main

HEAD = """
satellite mine { epoch = 2024-03-20T00:00:00 UTC
  position = [3195, 5010, 3468] km; velocity = [-5.722, -0.051, 5.019] km/s }
station Madrid { latitude = 40.43 deg; longitude = -4.25 deg }
"""
ROW = "2024-03-20T00:21:00 Madrid"


@pytest.fixture
def said(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def said(block, columns, rows, command="check", more=""):
        Path("rows.txt").write_text(rows + "\n")
        table = f"format table {{ columns = [time, {columns}]; time_scale = UTC; {more} }}"
        Path("mine.od").write_text(f'{HEAD}measurements {block}; file = "rows.txt"\n{table} }}\n')
        main([command, "mine.od"])
        return "".join(capsys.readouterr())

    return said


@pytest.mark.parametrize(
    ("columns", "cells", "words"),
    [
        ("station, range [km]", "900", "put an entry that has a unit in quotes"),
        ('site, "range [km]"', "900", "call it `station` in `columns`"),
        ('station, "range [km]", "sigm [m]"', "900 3", "did you mean `sigma`?"),
        ('station, "range [km]", "range_sigma [m]"', "900 3", "did you mean `sigma`?"),
        ('station, "range [km]", "temp [degC]"', "900 3", "did you mean `temperature`?"),
        ('station, "range [km]", "gain [1]", remark', "900 3 clear", "no faults; 1 observation, 0 forces\n"),
        ('station, "range [km]"', "900\n2014-03-20T00:00:00 Madrid 800", "at rows.txt:2 lies 3653 days from the epoch"),
    ],
)
def test_ranges(said, columns, cells, words):
    assert words in said("range { sigma = 5 m", columns, f"{ROW} {cells}")


@pytest.mark.parametrize(("cells", "doubted"), [("3.67 0.75", True), ("210.5 43.2", False)])
def test_radians_taken_for_degrees(said, cells, doubted):
    columns = 'station, "azimuth [deg]", "elevation [deg]"'
    assert ("may be in radians" in said("azimuth_elevation { sigma = 1 deg", columns, f"{ROW} {cells}")) == doubted


@pytest.mark.parametrize(("unit", "words"), [("m", "lie 7 km from the Earth's centre"), ("km", "no faults;")])
def test_kilometres_taken_for_metres(said, unit, words):
    columns = "ignore, " + ", ".join(f'"{axis} [{unit}]"' for axis in "xyz")
    assert words in said("position { sigma = 1 m", columns, f"{ROW} 7000 0 0", more="frame = ITRF")


@pytest.mark.parametrize(("unit", "words"), [("-1 m/s", "the negative of"), ("mm/s", "a thousandth of"), ("m/s", "")])
def test_range_rates_of_the_wrong_sign_or_unit(said, unit, words):
    Path("truth.od").write_text(HEAD + "measurements range_rate { sigma = 1 m/s; schedule passes { stop = 1 h } }")
    table = odspec.run("truth.od").solution.table
    pairs = zip(table.time.isoformat("UTC"), table.observed, strict=True)
    rows = "\n".join(f"{time} Madrid {rate:.1f}" for time, rate in pairs)
    text = said("range_rate { sigma = 1 m/s", f'station, "range_rate [{unit}]"', rows, "run")
    assert f"range rates are about {words} those" in text if words else "W503" not in text


@pytest.mark.parametrize("angle", ["40°25'48\" N", "40 25 48 deg", "-40:25:48"])
def test_a_latitude_in_minutes_and_seconds(tmp_path, angle):
    (tmp_path / "mine.od").write_text(HEAD.replace("40.43 deg", angle), encoding="utf-8")
    with pytest.raises(odspec.InputError, match="write an angle as one number"):
        odspec.check(tmp_path / "mine.od")
