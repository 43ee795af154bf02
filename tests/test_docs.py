"""The manual's code runs, its links lead somewhere, and its reference is complete."""

import inspect
import re
from pathlib import Path

import jax
import pytest

import jaxmeta as jm

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "benchmarks/README.md", *sorted(ROOT.glob("docs/**/*.md"))]
LONG = {
    "docs/how-to/scipy.md",
    "docs/how-to/train-a-network.md",
    "docs/how-to/tune-a-model.md",
    "docs/how-to/variables-and-constraints.md",
    "docs/niching.md",
    "docs/papers/niching-frog-leaping.md",
    "docs/problems.md",
    "docs/quick-start.md",
    "docs/tutorial.md",
}
"""Their code compiles a large method."""


def blocks(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def name(page):
    return page.relative_to(ROOT).as_posix()


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def case(page):
    return pytest.param(page, marks=[pytest.mark.long] if name(page) in LONG else [])


@pytest.mark.parametrize("page", [case(page) for page in PAGES if blocks(page)], ids=name)
def test_the_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    with jax.numpy_rank_promotion("allow"):
        for block in blocks(page):
            exec(compile(block, name(page), "exec"), namespace)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(
        r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text("utf-8")
    ):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text("utf-8")
    assert [name(page) for page in PAGES[1:] if name(page) not in readme] == []


@pytest.mark.parametrize(
    "module", [jm, jm.algorithms, jm.problems, jm.niching], ids=lambda module: module.__name__
)
def test_the_reference_has_every_public_name(module):
    text = "\n".join(page.read_text("utf-8") for page in ROOT.glob("docs/reference/*.md"))

    def line(name):
        """A module and the version have no entry of their own, so the text names them."""
        path = f"{module.__name__}.{name}"
        in_prose = name == "__version__" or inspect.ismodule(getattr(module, name))
        return f"`{path}`" if in_prose else f"::: {path}\n"

    missing = [line(name) for name in module.__all__ if line(name) not in text]
    assert missing == [], "add these to a page of docs/reference/"
