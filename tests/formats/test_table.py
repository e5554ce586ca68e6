import numpy as np
import pytest

import odspec
from formats.samples import TABLE, edited, fault, load, only, read, skipped
from odspec_plugins.formats.table import Table

COLUMNS = ("time", "station", "range [km]")
BODY = TABLE.split("\n", 1)[1]
TIMES = ["2020-01-01T00:00:00.500", "2020-01-01T13:01:00.000"]


def table(*columns, time_scale="UTC", **options):
    return Table(columns=columns or COLUMNS, time_scale=time_scale, **options)


@pytest.mark.parametrize(
    "text",
    [
        TABLE,
        BODY,
        BODY.replace(",", "   "),
        TABLE.replace(",", "\t"),
        TABLE.replace(",", " | "),
        TABLE.replace(",", ";").replace(".", ","),
        TABLE.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
        TABLE.replace("1234.5", '"1,234.5"').replace("North", '"North"'),
        TABLE.replace(",-", ",−"),
        TABLE.replace("\n", ",,\n,,,,\n\n"),
        "Ranges of week 1, as exported on 2020-01-08\n\n# a note\n" + TABLE,
        "sep=,\nT,Site,Distance (km)\n" + BODY,
        "RANGE (km),note,Time,station\n1234.5,,2020-01-01T00:00:00.5,North\n-20.25,x,2020-01-01T13:01:00,South",
        edited(TABLE, "5\n2020", "5\ntime,station,range\n2020"),
    ],
)
def test_the_same_table_saved_in_many_ways(text):
    contents = read(table(), text)
    (found,) = contents.items
    assert (found.type, found.values[:, 0].tolist()) == ("range", [1234500, -20250])
    assert (found.time.isoformat("UTC"), found.columns["station"].tolist()) == (TIMES, ["North", "South"])
    assert not contents.skipped and not contents.warnings


@pytest.mark.parametrize(
    ("columns", "cells", "options"),
    [
        (["time"], "2020-03-04 15:06:07.5", {}),
        (["time"], "2020/3/4 15:06:07.5", {}),
        (["time"], "2020-064T15:06:07.5Z", {"time_scale": None}),
        (["time"], "2020-03-04T15:06:25.5 GPS", {"time_scale": None}),
        (["time"], "2020-03-04T17:06:07.5+02:00", {}),
        (["time"], "04.03.2020 15:06:07,5", {}),
        (["time"], "4 Mar 2020 15:06:07.500", {}),
        (["time"], "March 4, 2020 3:06:07.5 PM", {}),
        (["time"], "20200304T150607.5", {}),
        (["time"], "03/04/20 15:06:07.500000000", {"time_pattern": "%m/%d/%y %H:%M:%S"}),
        (["date", "time"], "2020-03-04;15:06:07.5", {}),
        (["date"] * 3 + ["time"] * 3, "2020;3;4;15;6;7.5", {}),
        (["date", "time [s]"], "2020-03-04;54367.5", {}),
        (["mjd", "time [s]"], "58912;54367.5", {}),
        (["mjd", "time"], "58912;15:06:07.5", {}),
        (["mjd"], "58912.629253472222222", {}),
        (["jd"], "2458913.129253472222222", {}),
        (["unix"], "1583334367.5", {"time_scale": None}),
        (["time [min]"], "6.125", {"time_scale": None, "since": odspec.Time.parse("2020-03-04T15:00:00 UTC")}),
        (["time", "time_scale"], "2020-03-04T15:06:44.5;tai", {"time_scale": None}),
    ],
)
def test_times(columns, cells, options):
    found = only(table(*columns, "range [m]", **options), f"{cells};1\n")
    assert abs(found.time[0] - odspec.Time.parse("2020-03-04T15:06:07.5 UTC")) < 1e-9


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("03/04/2020 15:06:07,North,1\n", 1, "which number is the day"),
        ("2020-03-04,North,1\n", 1, "no time of day"),
        ("2020-03-04T15:06:07;North;1,234\n", 1, "decimals or thousands"),
        (BODY.replace(",", ";").replace("20.25", "20,25"), 2, "another decimal mark"),
        (edited(TABLE, "1234.5", "1234,5"), 2, "4 cell(s)"),
        (edited(BODY, ",1234.5", ""), 1, "2 cell(s)"),
        (edited(BODY, "2020", "2O2O"), 1, "not a time"),
        (edited(TABLE, "-20.25", "far"), 3, "expected a number"),
        (edited(TABLE, ":01:00", ":01:00 TAI"), 3, "in TAI"),
        (edited(TABLE, "range", "range (m)"), 1, "the header says"),
        ("when,range,station\n" + BODY, 1, "is headed"),
        ("time,station,range\n", 1, "no row"),
    ],
)
def test_doubts_and_faults_name_the_line(text, line, words):
    found = fault(table(), text)
    assert words in found.message and found.location.line == line


@pytest.mark.parametrize(
    ("format", "words"),
    [
        (table(time_scale=None), "no scale"),
        (table("time", "ignore", "range"), "no unit"),
        (table("time", "ignore", "range [deg]"), "expected a length"),
        (table("time", "azimuth [deg]"), "`elevation`"),
        (table("station", "range [m]"), "no time"),
        (table("time", "kind", "range [m]"), "`keep`"),
        (table("time", "x [m]", "y [m]", "z [m]"), "no frame"),
        (table("time [s]", "range [m]"), "origin"),
        (table("time", "range [m]", "sigma [deg]"), "sigma"),
        (table("time", "range [m] = Rang"), "`Rang`"),
        (table(time_pattern="%H:%M"), "whole date"),
    ],
)
def test_faulty_descriptions(format, words):
    assert words in fault(format, TABLE).message


def test_columns_by_header_with_units_and_extras():
    text = "Dec,RA,UT,T,RH,S,Second,f\n-00:30:00,06 00 00,2020-01-01T00:00:00,20,50,2,7090,1.5\n"
    columns = ("time = UT", "right_ascension [hms] = RA", "declination [dms] = Dec", "temperature [degC] = T")
    found = only(table(*columns, "humidity [%] = RH", "sigma [arcsec] = S", "second", "f [MHz]", frame="j2000"), text)
    np.testing.assert_allclose(np.degrees(found.values), [[90, -0.5]])
    expected = {"temperature": 293.15, "humidity": 0.5, "sigma": np.radians(2 / 3600), "f": 1.5e6}
    assert {name: found.columns[name][0] for name in expected} == pytest.approx(expected)
    assert (found.columns["second"][0], found.columns["frame"][0]) == ("7090", "EME2000")


def test_empty_values_are_counted_by_type():
    format = table("time", "range [m]", "azimuth [deg]", "elevation [deg]", "sigma [m]", "...")
    contents = read(format, "2020-01-01T00:00:00,5,,,2,a,b\n2020-01-01T00:01:00,6,10,20,3\n")
    ranges, angles = contents.items
    assert (len(ranges), len(angles), skipped(contents, "azimuth")) == (2, 1, 1)
    assert ranges.columns["sigma"].tolist() == [2, 3] and "sigma" not in angles.columns


def test_a_misspelt_kind_is_reported():
    text = "".join(f"2020-01-01T00:00:00 {kind} 1\n" for kind in ("RANGE", "range", "RANGF", "AZ_EL 2"))
    contents = read(table("time", "kind", "range [m]", keep=("RANGE",)), text)
    assert (len(contents.items[0]), skipped(contents, "RANGF"), len(contents.skipped)) == (2, 1, 1)


def test_a_cut_last_number_draws_a_warning():
    text = "".join(f"2020-01-01T00:0{minute}:00 A 38014.9488\n" for minute in range(4))
    assert not read(table(), text[:-1]).warnings
    assert read(table(), text[:-3]).warnings[0].location.line == 4


def ending_in(cells):
    return "\n".join(f"2020-01-01T00:{minute:02d}:00 A {cell}" for minute, cell in enumerate(cells.split()))


@pytest.mark.parametrize(
    "cells",
    [
        "1843.2071 1790.55 1802.125 18",
        "1843.2071 1790.55 1802.125 1811",
        "1843.2 1790 1802.125 1811.",
        "1843.2 1790 1802.125 181",
        "1843207 1790550 180212",
        "-1843,2 -1790 -18",
        "1843.20711 1790.5501 1802.12",
        "1.5 2.25 3.5 4.125 5.5 6.5 7.75 8.5 9",
        "1.25e+03 1.5e+03 1.725",
        "1.25e+03 1.5e+03 1.725e+0",
        "1843.2071 NaN 1790.55 18",
    ],
)
def test_a_cut_number_is_noticed_among_numbers_of_any_length(cells):
    (warning,) = read(table(), ending_in(cells)).warnings
    assert warning.location.line == len(cells.split()) and "may be cut" in warning.message
    assert not read(table(), ending_in(cells) + "\n").warnings


@pytest.mark.parametrize(
    "cells",
    [
        "1843.2071 1790.55 1802.1",
        "10.5 12.5 11",
        "1200 1100 950",
        "40 25 5",
        "1843.25 1790 1802",
        "1843. 1790. 1802.",
        "1.25e3 1.125e3 2e3",
        "-3.25 -0.5 2.5",
    ],
)
def test_a_typed_table_may_lack_its_last_line_break(cells):
    assert not read(table(), ending_in(cells)).warnings


@pytest.mark.parametrize(
    ("name", "cell", "lost"),
    [("time", "2020-01-01T00:0{}:40", 1), ("time", "2020-01-01T00:0{}:40", 3), ("mjd", "58849.{}1234", 2)],
)
def test_a_cut_time_in_the_last_column_draws_a_warning(name, cell, lost):
    text, format = "\n".join(f"1234.5 {cell.format(row)}" for row in range(4)), table("range [km]", name)
    assert not read(format, text).warnings
    assert read(format, text[:-lost]).warnings[0].location.line == 4


@pytest.mark.parametrize(
    ("columns", "text", "words"),
    [
        (COLUMNS, "58849.5,North,1\n", "`mjd`, `jd` or `unix`"),
        (("Epoch = time", "range [km]"), BODY, '"time = epoch"'),
        (("station", "time", "range [km]"), BODY, "in the file's order"),
        (("time", "elevation [deg]", "azimuth [deg]"), "2020-01-01T00:00:00 210.5 43.2\n", "in deg: 210.5"),
    ],
)
def test_a_slip_is_named(columns, text, words):
    with pytest.raises(odspec.InputError) as caught:
        read(table(*columns), text)
    (found,) = caught.value.diagnostics
    assert words in f"{found.message} {found.help}"


def test_positions_give_a_sorted_ephemeris_for_each_object():
    rows = ["01:00 A 2 0 0", "00:00 A 1 0 0", "00:00 B 3 0 0", "01:00 A 2 0 0"]
    format = table("time", "object", "x [km]", "y [km]", "z [km]", frame="ITRF")
    contents = read(format, "".join(f"2020-01-01T00:{row}\n" for row in rows))
    assert {orbit.object: orbit.position[:, 0].tolist() for orbit in contents.items} == {"A": [1e3, 2e3], "B": [3e3]}
    assert skipped(contents, "repeated") == 1


@odspec.component("time_difference")
class TimeDifference(odspec.Measurement):
    quantities = (odspec.Quantity("time_difference", "s"),)


def test_a_table_of_values_feeds_any_measurement_with_those_units():
    measurement = TimeDifference(file=())
    (found,) = measurement.select([read(table("time", "station", "value [ms]"), BODY)], None)
    assert found.type == "time_difference" and found.values[0, 0] == pytest.approx(1.2345)
    for columns, text in ((["value [km]"], BODY), (["value [s]"] * 2, BODY.replace("\n", ",1\n"))):
        with pytest.raises(odspec.InputError, match="takes time_difference in s"):
            measurement.select([read(table("time", "station", *columns), text)], None)


def test_real_radio_tracking(shared):
    text = load(shared / "data/w3b/W3B.aer")
    ranges = only(table("time", "kind", "station", "range [km]", keep=("RANGE",)), text)
    angles = only(table("time", "kind", "station", "azimuth [deg]", "elevation [deg]", keep=("AZ_EL",)), text)
    assert (len(ranges), len(angles), len(set(angles.columns["station"]))) == (182, 339, 5)
    assert (ranges.values[0, 0], ranges.line[0]) == (pytest.approx(38_014_948.8), 23)
