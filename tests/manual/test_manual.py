"""The manual's commands and examples work as printed."""

import re

import pytest
import yaml
from pages import PAGES, blocks, check_python
from running import ROOT, plan_for

from sccperc.config.loading import read_yaml

REFERENCE = ROOT / "results" / "reference"
CONFIGS = sorted((ROOT / "examples").glob("*.yaml"))


@pytest.mark.parametrize("path", CONFIGS, ids=lambda path: path.stem)
def test_each_example_config_can_be_planned(path, monkeypatch):
    monkeypatch.chdir(ROOT)
    plan = plan_for(read_yaml(path))
    assert plan.jobs
    assert plan.outputs.name == path.stem
    assert plan.sources or plan.names == [path.stem]
    if plan.sources:
        assert f"examples/{path.name}" in (ROOT / "docs" / "observables.md").read_text()
    elif plan.networks:
        assert f"`examples/{path.name}`" in (ROOT / "docs" / "networks.md").read_text()
    else:
        assert plan.scale == "quick"
        assert f"`{path.stem}`" in (ROOT / "docs" / "adding-a-lattice.md").read_text()


@pytest.mark.parametrize(
    "path", sorted((ROOT / "examples" / "findings").glob("*.yaml")), ids=lambda path: path.stem
)
def test_each_finding_has_a_config_that_fits_one_sitting(path, monkeypatch):
    monkeypatch.chdir(ROOT)
    assert 0 < sum(request.seconds for request in plan_for(read_yaml(path)).requests) < 4 * 3600
    assert f"examples/findings/{path.name})" in (ROOT / "docs" / "findings.md").read_text()


def test_each_config_in_the_manual_can_be_planned(monkeypatch):
    monkeypatch.chdir(ROOT)
    trees = [yaml.safe_load(text) for page in PAGES for text in blocks(page, "yaml")]
    for tree in (tree for tree in trees if "default-resources" not in tree):
        plan = plan_for({"scale": "quick"}, tree)
        assert plan.jobs
        assert {*tree.get("lattices", ()), *tree.get("networks", ())} <= set(plan.names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_example_is_of_a_kind_that_goes_untested(page):
    """check_commands.py runs the commands, and check_wheel.py installs with pip."""
    assert set(re.findall(r"^```(\w+)", page.read_text(), re.MULTILINE)) <= {
        "python",
        "yaml",
        "sh",
        "latex",
        "text",
    }
    programs = {line.split()[0] for block in blocks(page, "sh") for line in block.splitlines()}
    assert programs <= {"sccperc", "snakemake", "make", "pip", "cd"}
    assert all(block.startswith(">>>") for block in blocks(page, "python"))


@pytest.mark.parametrize(
    "page", [page for page in PAGES if ">>>" in page.read_text()], ids=lambda page: page.name
)
@pytest.mark.slow
def test_the_python_examples_give_what_they_show(page, smoke_project, project):
    smoke_project.copy_to(project.folder)
    check_python(page)


def test_every_make_target_in_the_manual_exists():
    named = {
        target
        for page in PAGES
        for target in re.findall(r"(?:`|^)make ([a-z-]+)", page.read_text(), re.MULTILINE)
    }
    assert (
        {"quick", "test"}
        <= named
        <= set(re.findall(r"^([a-z-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE))
    )


@pytest.mark.parametrize(
    "page", [*PAGES, REFERENCE / "README.md"], ids=lambda page: str(page.relative_to(ROOT))
)
def test_links_lead_somewhere_and_the_readme_lists_the_page(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings
            ]
    assert page == PAGES[0] or f"({page.relative_to(ROOT)})" in PAGES[0].read_text()


@pytest.mark.skipif(not (REFERENCE / "report.html").exists(), reason="`make reference` writes the page")
def test_the_reference_page_names_only_files_that_are_there():
    named = set(
        re.findall(r"[\w/-]+\.(?:pdf|png|csv|tex|md|json)\b", (REFERENCE / "report.html").read_text())
    )
    assert "figures/convergence.pdf" in named
    assert [name for name in sorted(named) if not (REFERENCE / name).exists()] == []
