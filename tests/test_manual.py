"""The manual's links lead somewhere, and its worked pages show the examples that the tests run."""

import re
import runpy
import shutil
import subprocess
from pathlib import Path

import pytest

import tbr_app as tbr
from tbr_app.config.loading import load_config
from tbr_app.config.yaml_text import parse

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


@pytest.mark.parametrize(
    ("page", "example"), [("chip", "chip"), ("structures", "arm"), ("board", "board")]
)
def test_a_worked_page_shows_the_config_of_its_example(page, example):
    stored = (ROOT / "examples" / example / f"{example}.yaml").read_text()
    assert parse(blocks(f"docs/{page}.md", "yaml")[0], page)[0] == parse(stored, example)[0]


def test_the_configs_of_the_readme_are_valid():
    configs = [load_config(parse(text, "README")[0]) for text in blocks("README.md", "yaml")]
    assert [config.name for config in configs] == ["chip", "arm"]


def test_the_page_on_pymor_shows_its_example():
    example = ROOT / "examples" / "pymor_switch.py"
    assert blocks("docs/pymor.md", "python")[0] in example.read_text()
    assert runpy.run_path(str(example))["relative_error"] < 1e-2


@pytest.mark.long
def test_from_the_netlist_to_a_load_step(tmp_path, monkeypatch, peer_program):
    monkeypatch.chdir(shutil.copytree(ROOT / "examples" / "board", tmp_path / "board"))
    result, page = tbr.run("board.yaml"), (ROOT / "docs" / "board.md").read_text()
    assert result.passive and abs(result.order - int(re.search(r"162 -> (\d+)", page)[1])) <= 2
    Path("original.cir").write_text(
        Path("load.cir").read_text().replace("results/board/rom.cir", "board.sp")
    )
    for deck in ("load.cir", "original.cir"):
        log = subprocess.check_output([peer_program("ngspice"), "-b", deck], text=True)
        assert f"{-float(re.search(r'droop *= *([-+.e0-9]+)', log)[1]):.4f} V" in page
