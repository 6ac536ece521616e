"""Reports and figures, with hostile names."""

import csv
import re
import shutil

import pytest
from matplotlib.figure import Figure

import mse
from mse.reports import runs
from mse.reports.blocks import Text
from tests.stocks import BIOLOGY, simulated_data, study

NAMES = ["<script>alert(1)</script>", "=1+1", r"$\frac$ 5/../..", "_鮪"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    procedures = {
        name: {"estimator": {"kind": "bsp"}, "rule": {"kind": "constant_f", "f": 0.1 * i}}
        for i, name in enumerate(NAMES)
    }
    judged = {
        "periods": {"late": [9, 10]},
        "objectives": [{"metric": "p_overfished", "period": "late", "max": 0.1}],
    }
    table = study(
        {"steepness": {"dist": "uniform", "min": 0.5, "max": 0.9}, "indices": {NAMES[2]: {}}},
        procedures,
        name=NAMES[0],
        performance=judged,
    )
    table["operating_models"][NAMES[1]] = {"extends": "base", "role": "robustness"}
    mse.run(table, folder / "run", workers=0)
    return folder


@pytest.fixture(scope="module")
def other_reports(folder):
    data = simulated_data({"indices": {NAMES[0]: {"ages": {"every": 10}}, NAMES[2]: {}}})[0]
    return mse.fit("scam", data, config={"biology": BIOLOGY}, peels=2, out=folder / "fit")


def test_names_stay_text_in_html_and_csv(folder, other_reports):
    for page in (folder / name / "report.html" for name in ("run", "fit")):
        text = page.read_text(encoding="utf-8")
        assert "<script>alert" not in text
        assert "&lt;script&gt;alert(1)" in text
        assert not re.search(r"""(src|href)=["'](?!data:|#)""", text)
    for path in (folder / "run").glob("*.csv"):
        cells = {
            cell
            for row in csv.reader(path.read_text(encoding="utf-8-sig").splitlines())
            for cell in row
        }
        assert not any(cell.startswith("=") for cell in cells), path.name
    assert "'=1+1" in (folder / "run/performance.csv").read_text(encoding="utf-8")


def test_the_report_opens_with_the_answer(folder):
    headings = re.findall("<h2>(.*)</h2>", (folder / "run/report.html").read_text(encoding="utf-8"))
    assert headings[:4] == ["The answer", "Performance", "Strategy matrices", "Trade-offs"]
    assert headings[-1] == "Specification"


@pytest.mark.parametrize(("count", "place"), [(3, "The answer"), (4, "Notes")])
def test_a_runs_notes_leave_the_answer_only_when_they_are_many(folder, monkeypatch, count, place):
    results, notes = mse.open_results(folder / "run"), list("wxyz"[:count])
    monkeypatch.setattr(type(results), "_notes", notes)
    shown = {
        section.title: [block.text for block in section.blocks if isinstance(block, Text)]
        for section in runs.contents(results).sections
    }
    assert set(notes) <= set(shown[place])
    assert any("Read the 4 notes" in text for text in shown["The answer"]) == (count == 4)


def test_the_answer_shows_the_period_that_an_objective_judges(folder):
    answer = (folder / "run/report.html").read_text(encoding="utf-8").partition("</table>")[0]
    assert ">Overfished (late)</th>" in answer


@pytest.mark.slow
def test_figures_are_saved_under_our_own_names(folder, other_reports):
    mse.report(folder / "fit", figures="png")
    names = [path.name for path in (folder / "fit/figures").iterdir()]
    assert {"index_2.png", "compositions_1.png", "hindcast_1.png"} <= set(names)
    assert all(re.fullmatch(r"[a-z_]+_\d+\.png", name) for name in names)


@pytest.mark.filterwarnings("ignore:Glyph")
def test_a_plot_draws_on_the_axes_that_it_is_given(folder, tmp_path):
    results, figure = mse.open_results(folder / "run"), Figure()
    left, right = figure.subplots(1, 2)
    assert (
        mse.plots.kobe(results, NAMES[2], ax=left)
        is mse.plots.strategy_matrix(results, ax=right)
        is figure
    )
    figure.savefig(tmp_path / "figure.svg")
    assert left.get_xlabel() == "SSB/SSBMSY"
    with pytest.raises(mse.InputError, match="no procedure 'absent'"):
        mse.plots.trajectories(results, "absent")


@pytest.mark.slow
def test_a_browser_opens_them_without_errors_requests_or_overflow(folder, other_reports):
    browser_path = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if browser_path is None:
        pytest.skip("Chromium is not on the path")
    from playwright.sync_api import sync_playwright

    mse.project(other_reports, multiple=[1], draws=100, out=folder / "projection")
    quiet = [
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--disable-quic",
        "--no-first-run",
    ]
    troubles = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=browser_path, args=quiet)
        page = browser.new_page(viewport={"width": 380, "height": 800})
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda problem: troubles.append(problem))
        page.on(
            "request",
            lambda request: (
                request.url.startswith(("data:", "file:")) or troubles.append(request.url)
            ),
        )
        for name in ("run", "fit", "projection"):
            page.goto((folder / name / "report.html").as_uri())
            assert page.evaluate(
                "document.images.length > 0 && [...document.images].every(image => "
                "image.naturalWidth > 0)"
            )
            assert page.evaluate("document.documentElement.scrollWidth") <= 380
        browser.close()
    assert troubles == []
