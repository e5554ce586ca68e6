import json
import math

import attrs
import pytest

import odspec
from odspec.study.summarizing import summarize
from odspec_plugins.outputs import Report
from reports import POSITIONS, figure_texts, rows, sections, text, verdict


@pytest.fixture
def study(run, tmp_path):
    def study(blocks, satellite=POSITIONS):
        summary = run(blocks + "\noutput report", satellite=satellite)
        page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
        assert "could not be drawn" not in page
        return summary, page

    return study


def page_of(summary):
    return Report().summary_files(summary)["report.html"]


def test_named_cases_stand_in_one_table_and_over_each_other(run):
    blocks = """
    output compare { stop = 2 h }
    case plain
    case oblate { force gravity { degree = 2 }; truth { remove force gravity } }
    case broken { measurements position { sigma = -1 m } }
    """
    summary = run(blocks, satellite=POSITIONS)
    page = page_of(summary)
    found = sections(page)
    assert verdict(page).startswith("2 of 3 cases converged") and "could not be drawn" not in page
    assert rows(found["Failed cases"])[1] == ["broken", "fault", summary.rows[2].reason]
    table = {row[0]: row[1:] for row in rows(found["Cases"])}
    errors = [summary[name].metrics["compare.position_rms"] for name in ("plain", "oblate")]
    assert table[""] == ["plain", "oblate", "broken"] and table["compare.position_rms"][2] == "–"
    assert [float(cell.replace(",", "")) for cell in table["compare.position_rms"][:2]] == pytest.approx(errors, 1e-3)
    for title in ("Cases", "Errors", "Residuals", "Convergence"):
        assert {"plain", "oblate"} <= set(figure_texts(found[title])[0])


def test_a_sweep_is_drawn_against_its_value(study):
    _, page = study("cases sweep { setting = position.sigma; values = [1 m, 10 m, 100 m]; rank = chi2 }")
    found = sections(page)
    assert {"position.sigma (m)", "χ²/dof", "100"} <= set(figure_texts(found["Sweeps"])[0])
    assert [row[:2] for row in rows(found["Cases"])[-3:]] == [
        [f"sigma={size}m", f"rank {at}"] for at, size in enumerate((100, 10, 1), 1)
    ]


def test_a_sweep_is_drawn_in_the_unit_of_the_spec(study, tmp_path):
    blocks = """
    station A { latitude = 0 deg; longitude = 0 deg }
    cases sweep { setting = A.latitude; values = [20 deg, 2400 arcmin, 60 deg] }
    cases sweep as noise { setting = position.sigma; values = [900 cm, 1100 cm]; pool = true }
    """
    summary, page = study(blocks)
    assert {"A.latitude (deg)", "20", "60"} <= set(figure_texts(sections(page)["Sweeps"])[0])
    expected = {"position.sigma (cm)", "900"}
    assert expected <= set(figure_texts(sections(page)["Case by case"])[0])
    assert summary.column("A.latitude")[-1] == pytest.approx(math.pi / 3)
    stored = tmp_path / "out/result.json"
    assert odspec.load(stored).display_units == {"A.latitude": "deg", "position.sigma": "cm"}
    stored.write_text(json.dumps({k: v for k, v in json.loads(stored.read_text()).items() if k != "display_units"}))
    assert odspec.load(stored).display_units == {}


@pytest.mark.parametrize(
    ("sigma", "words"), [(10, "and the covariance is honest"), (5, "but the covariance is not honest")]
)
def test_a_monte_carlo_says_whether_the_covariance_is_honest(study, sigma, words):
    _, page = study("cases monte_carlo { repeats = 12 }", POSITIONS.replace("10 m;", f"{sigma} m;"))
    assert verdict(page).startswith(f"All 12 cases converged, {words}")
    assert "Normalised squared state error" in figure_texts(sections(page)["Covariance realism"])[0]


def test_windows_are_drawn_in_their_order(run, study):
    run("", fit=True)
    blocks = """
    measurements position { file = "truth.csv"; sigma = 2 m; start = 0 min; stop = 20 min }
    estimator least_squares
    cases windows { step = 20 min; count = 3 }
    """
    _, page = study(blocks, 'satellite s { epoch = 2020-01-01T00:00:00 UTC; file = "truth.csv" }')
    assert {"window", "1", "2", "3"} <= set(figure_texts(sections(page)["Case by case"])[0])


@pytest.mark.parametrize("pooled", [True, False])
def test_thousands_of_cases_make_a_small_page(tmp_path, pooled):
    good = odspec.CaseRow(name="", chi2=30.0, dof=30, iterations=2)
    cases = [
        attrs.evolve(
            good,
            name=f"<case {number}>",
            group="all" if pooled else f"<case {number}>",
            values={"x": number},
            metrics={"error_rms": number},
            **({"status": "failed", "reason": "E501: " + "<long> " * 300} if number % 3 == 0 else {}),
        )
        for number in range(3000)
    ]
    summary = summarize(cases, {} if pooled else {row.group: row.values for row in cases}, (), {}, tmp_path)
    page = page_of(summary)
    assert len(page.encode()) < 1e6 and "could not be drawn" not in page and "<case" not in page and "<long" not in page
    assert "800 more rows; see summary.csv" in text(sections(page)["Failed cases"]) and figure_texts(page)
    assert len(shown := summary._repr_html_()) < 2e4 and "2,000 of 3,000" in shown and "<case" not in shown
