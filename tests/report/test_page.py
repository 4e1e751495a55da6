"""The page in a real browser."""

import shutil

import pytest

from sccperc.report import files

FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
WIDTHS = {"laptop": 1280, "phone": 360}


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("chromium is not on PATH")
    playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=FLAGS)


def load(browser, path, width=1280):
    """The page with everything unfolded, and whatever went wrong in loading it."""
    page = browser.new_page(viewport={"width": width, "height": 800})
    faults = []
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on(
        "request",
        lambda request: request.url.startswith(("data:", path.as_uri())) or faults.append(request.url),
    )
    page.goto(path.as_uri())
    page.evaluate("document.querySelectorAll('details').forEach(details => details.open = true)")
    broken = page.evaluate(
        "[...document.images].filter(image => !image.naturalWidth).map(image => image.alt)"
    )
    return page, faults + broken


@pytest.mark.parametrize("device", WIDTHS)
def test_the_page_loads_by_itself_and_fits_the_screen(browser, outputs, tmp_path, device):
    shutil.copy(outputs / files.PAGE, tmp_path)
    page, faults = load(browser, tmp_path / files.PAGE, WIDTHS[device])
    assert faults == []
    assert page.locator("#figures img").count() == len(files.FIGURES)
    assert page.evaluate("document.documentElement.scrollWidth") <= WIDTHS[device]
    assert page.locator("#verdict .scroll").evaluate_all(
        "all => all.every(e => e.scrollWidth <= e.clientWidth)"
    )
    assert page.locator("#notice").bounding_box()["y"] < 400


def test_the_page_of_a_real_run_has_every_figure_and_published_number(browser, smoke_outputs):
    page, faults = load(browser, smoke_outputs / files.PAGE)
    assert faults == []
    assert page.locator("#figures img").count() == len(files.FIGURES)
    assert page.locator("#published .badge").count() == 56


def test_a_lattices_section_starts_with_its_class(smoke_outputs):
    section = (smoke_outputs / files.PAGE).read_text().split('id="lattice-')[1]
    assert "Universality" in section[:600]
    assert (smoke_outputs / "figures/manhattan/effective_exponents.png").exists()


def test_a_missing_image_would_be_noticed(browser, outputs, tmp_path):
    text = (outputs / files.PAGE).read_text(encoding="utf-8")
    (tmp_path / files.PAGE).write_text(text.replace("base64,iVBOR", "base64,AAAAA", 1), encoding="utf-8")
    assert load(browser, tmp_path / files.PAGE)[1] == [files.FIGURES[0].title]


def test_the_page_says_what_was_found_and_what_was_run(browser, outputs):
    page, _ = load(browser, outputs / files.PAGE)
    assert page.locator("h2").first.inner_text() == "Verdict"
    first_row = page.locator("#published tbody tr").nth(1).locator("th, td").all_inner_texts()
    assert first_row == ["Manhattan", "0.70000(10)", "0.6971571(5)", "+28.4", "differs"]
    text = page.locator("body").inner_text()
    for expected in (
        "This run lacks L-lattice and Ice model",
        "honeycomb_diodes: no transition",
        "The methods disagree",
        "its arrows have a net drift",
        "Skipped hulls: it is not <square>.",
        "Reweighting kept < 10% of the samples.",
        "A note with <b>tags</b> & a $dollar$.",
        "128: 20,480",
        "2 core-hours",
    ):
        assert expected in text
