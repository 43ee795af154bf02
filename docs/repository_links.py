"""A MkDocs hook that gives the site a page for each linked file that lies outside docs/.

A link such as `../examples/ode_fit.py` works in the repository. On the site it leads to a copy
under `repository/`, because the project has no public address to link to.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+(?=(?:#[^)\s]*)?\))")


def on_files(files, config):
    pending = [Path(file.abs_src_path).resolve() for file in files.documentation_pages()]
    seen = set(pending)
    while pending:
        source = pending.pop()
        text = _markdown(source)
        if not source.is_relative_to(DOCS):
            files.append(File.generated(config, _page(source), content=_relinked(text, source)))
        linked = {_target(link, source) for link in _links(text, source)} - {None} - seen
        outside = {path for path in linked if not path.is_relative_to(DOCS)}
        seen |= outside
        pending += sorted(outside)
    return files


def on_page_markdown(markdown, page, config, files):
    if page.file.generated_by:
        return markdown
    return _relinked(markdown, Path(page.file.abs_src_path).resolve())


def _markdown(source):
    """A Markdown file as it is, a folder as a list of its files, and any other file as code."""
    title = f"# {source.relative_to(ROOT).as_posix()}\n\n"
    if source.is_dir():
        names = sorted(path.name for path in source.glob("[!._]*") if path.is_file())
        return title + "".join(f"- [`{name}`]({name})\n" for name in names)
    text = source.read_text("utf-8")
    return text if source.suffix == ".md" else f"{title}````{source.suffix[1:]}\n{text}````\n"


def _links(text, source):
    return LINK.findall(text) if source.is_dir() or source.suffix == ".md" else []


def _target(link, source):
    """None for a broken link, which is left for MkDocs to report."""
    path = ((source if source.is_dir() else source.parent) / link).resolve()
    return path if path.exists() and path.is_relative_to(ROOT) else None


def _page(path):
    """Where a file of the repository is among the site's sources."""
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    return f"repository/{path.relative_to(ROOT).as_posix().removesuffix('.md')}.md"


def _relinked(text, source):
    def on_site(match):
        target = _target(match[0], source)
        folder = posixpath.dirname(_page(source)) or "."
        return posixpath.relpath(_page(target), folder) if target else match[0]

    return LINK.sub(on_site, text) if _links(text, source) else text
