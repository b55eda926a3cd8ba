"""report.html in Chromium. Every test also fails on a console error or a network request."""

import os
import shutil
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright
from report.samples import SETTINGS, compared, heat_reduction, reduced, resonant, validation_of

from tbr_app.report import write_report
from tbr_app.report.curves import phases

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
INPUTS = ["<script>", "$x_1", "=1+1"]
OUTPUTS = ["</script><!--", "<img src=x onerror=alert(1)>", "{{ 7 * 7 }} & 温度"]


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET)


@pytest.fixture
def visit(browser):
    incidents, pages = [], []

    def open_page(folder, scripts=True):
        url = (folder / "report.html").as_uri()
        page = browser.new_page(java_script_enabled=scripts, offline=True)
        pages.append(page)
        for event in ("console", "pageerror", "dialog"):
            page.on(event, lambda incident: incidents.append(incident))
        page.on("request", lambda sent: sent.url == url or incidents.append(sent.url))
        page.goto(url)
        if scripts:
            expect(page.locator("#static-bode")).to_be_hidden()
        return page

    yield open_page
    for page in pages:
        page.close()
    assert incidents == []


@pytest.fixture(scope="module")
def named(tmp_path_factory):
    folder = tmp_path_factory.mktemp("named")
    reduction = heat_reduction(rtol=1e-3, compare_orders=(2, 4))
    texts = {"name": "<b>bold</b>", "warnings": ["Mind <i>this</i>."], "notes": ["A & B."]}
    write_report(
        reduced(reduction, unit="Hz", input_names=INPUTS, output_names=OUTPUTS, **texts), folder
    )
    return folder


def titles(page):
    return page.locator(".channel h3")


def drawn(page, curve, panel=0):
    """The pixel coordinates of a curve in the first channel plot."""
    path = page.locator(".channel").first.locator(f".curve.{curve}").nth(panel).get_attribute("d")
    return np.array(path.replace("M", " ").replace("L", " ").split(), dtype=float).reshape(-1, 2)


def assert_to_scale(pixels, values):
    """One straight map takes all values to their pixels."""
    pixels, values = np.concatenate(pixels), np.concatenate(values)
    assert np.ptp(pixels) > 50
    assert np.abs(np.polyval(np.polyfit(values, pixels, 1), values) - pixels).max() < 0.2


def test_the_verdict_comes_first_and_every_figure_shows_without_scripts(visit, named):
    page = visit(named, scripts=False)
    expect(page.locator("h2").first).to_contain_text("meets the tolerance and is stable")
    expect(page.locator("h2").first).to_be_in_viewport()
    expect(page.locator("#compared tr")).to_have_count(4)
    expect(page.locator("#picker")).to_be_hidden()
    assert page.locator("img:visible").count() == 9
    assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")


def test_the_users_text_shows_as_typed(visit, named):
    page = visit(named)
    page.click("#pick-all")
    expect(titles(page)).to_have_text([f"{u} → {y}" for y in OUTPUTS for u in INPUTS])
    expect(page.locator("#pick-input option")).to_have_text(INPUTS)
    expect(page.locator("#error-map th")).to_have_text(INPUTS + OUTPUTS)
    expect(page.locator("h1")).to_have_text("<b>bold</b>")
    expect(page.locator("#warnings li")).to_have_text("Mind <i>this</i>.")
    expect(page.locator(".channel").first).to_contain_text("Frequency (Hz)")
    assert page.locator("#settings").text_content() == SETTINGS


def test_the_page_prints_its_plots_and_fits_paper_and_phones(visit, named):
    page = visit(named)
    for media, width in (("screen", 390), ("print", 695)):
        page.emulate_media(media=media)
        page.set_viewport_size({"width": width, "height": 900})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    expect(page.locator("#picker")).to_be_hidden()
    expect(page.locator(".channel:visible")).to_have_count(6)


def test_the_curves_in_the_browser_are_the_responses(visit, tmp_path):
    validation = resonant(1, 1, modes=12)
    write_report(compared(validation), tmp_path)
    page = visit(tmp_path)
    full, small = validation.full[:, 0, 0], validation.reduced[:, 0, 0]
    assert_to_scale([drawn(page, "full")[:, 0]], [np.log(validation.frequencies)])
    assert_to_scale(
        [drawn(page, curve)[:, 1] for curve in ("full", "reduced", "error")],
        np.log(np.abs([full, small, full - small])),
    )
    assert_to_scale(
        [drawn(page, curve, 1)[:, 1] for curve in ("full", "reduced")], phases(full, small)
    )
    expect(page.locator("#gramians, #order, #picker")).to_have_count(0)


def test_64_by_64_channels_stay_small_open_on_the_worst_and_offer_the_rest(visit, tmp_path):
    # Noise does not compress, so this page is as large as any can get.
    random = np.random.default_rng(0)
    full, error = random.standard_normal((2, 300, 64, 64, 2)).view(complex)[..., 0]
    error[:, 40, 9] *= 10
    full[123, 2, 4] = 1000
    write_report(compared(validation_of(np.geomspace(1, 1e3, 300), full, full + error)), tmp_path)
    assert (tmp_path / "report.html").stat().st_size < 10e6

    page = visit(tmp_path)
    expect(titles(page)).to_have_count(6)
    expect(titles(page).first).to_have_text("u10 → y41")
    assert len(drawn(page, "full")) == 300

    page.select_option("#pick-input", "u5")
    page.select_option("#pick-output", "y3")
    page.click("#pick-add")
    expect(titles(page).first).to_have_text("u5 → y3")
    expect(page.locator(".channel").first).to_contain_text("of 300 points, peaks included")
    x, y = drawn(page, "full").T
    assert x[y.argmin()] / x[-1] == pytest.approx(123 / 299, abs=1e-3)

    page.click("#pick-none")
    page.locator("#error-map tr").nth(63).locator("td").nth(1).click()
    expect(titles(page)).to_have_text(["u2 → y64"])
    page.click(".channel button")
    expect(titles(page)).to_have_count(0)


def test_a_failed_run_with_an_offset_and_interpolated_points_says_all_three(visit, tmp_path):
    sound = resonant(2, 2)
    sound.full[:, 0, 1] = sound.reduced[:, 0, 1] = 0
    validation = replace(
        validation_of(sound.frequencies, sound.full, sound.reduced),
        offset=0.25,
        poles=np.array([0.1, 0.5]),
        stable=False,
        exact=np.arange(120) % 10 == 0,
        interpolation_error=3e-9,
    )
    write_report(compared(validation), tmp_path)
    page = visit(tmp_path)
    expect(page.locator("h2").first).to_contain_text("A requirement is not met")
    expect(page.locator("#failures li")).to_contain_text("is unstable: it has a pole at 0.5")
    expect(page.locator("#checks")).to_contain_text("1 pole on or right of the line Re s = 0.25")
    expect(page.locator("#offset")).to_contain_text("Re s = 0.25, not on the imaginary axis")
    expect(page.locator("#exact-points")).to_contain_text("exactly at 12 of the 120")
    expect(page.locator(".channel").nth(1)).to_contain_text("Zero in both models")
