"""The site that `make docs` builds with Sphinx. Its pages are the repository's own Markdown files."""

import posixpath
import re
import shutil
from collections.abc import Iterator
from html import escape
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import fromstring

from docutils import nodes
from latex2mathml.converter import convert
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.util.logging import getLogger

from fddsim.version import __version__

# Each part, with its pages in docs/. The build fails if a page is in no part.
NAVIGATION = {
    "Tutorials": "tutorial study",
    "The model": "model cell network glossary",
    "Schemes": "schemes nr informed few-pilots",
    "Channels": "channels own-channels",
    "How to": "tuning figures extending training running",
    "Findings": "findings performance ../results/paper/report",
    "Reference": "config commands api results",
    "Development": "../CONTRIBUTING",
}

ROOT = Path(__file__).parents[2]
# A link to such a file opens a page that shows it. Any other file is a download.
LANGUAGES = {".py": "python", ".yaml": "yaml", ".yml": "yaml", ".cff": "yaml", ".toml": "toml", "": "text"}

project, release = "fddsim", __version__
root_doc = "README"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/*.md", "results/paper/report.md"]
exclude_patterns = [".*", "build", "tests"]
extensions = ["myst_parser"]
myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
smartquotes = False
highlight_language = "text"

html_theme = "furo"
html_title = f"fddsim {release}"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_math_renderer = "mathml"
html_copy_source = html_show_copyright = html_use_index = False

_shown: set[Path] = set()


def from_github(app: Sphinx, page: str, source: list[str]) -> None:
    """Translate what only GitHub's Markdown has."""
    source[0] = source[0].replace("```yml\n", "```yaml\n")


def add_navigation(app: Sphinx, page: str, source: list[str]) -> None:
    if page == root_doc:
        for part, pages in NAVIGATION.items():
            entries = "\n".join(posixpath.normpath(f"docs/{name}") for name in pages.split())
            source[0] += f"\n\n```{{toctree}}\n:hidden:\n:caption: {part}\n\n{entries}\n```\n"


def page_of(path: Path) -> str:
    return f"files/{path.relative_to(ROOT).as_posix()}"


def link_files(app: Sphinx, tree: nodes.document) -> None:
    """Point the links to folders, configs and scripts at pages that show them."""
    page = app.env.docname
    for link in [*tree.findall(addnodes.download_reference), *tree.findall(addnodes.pending_xref)]:
        path = (ROOT / page).parent.joinpath(link["reftarget"]).resolve()
        is_to_page = link.get("refdomain") == "doc" or link["reftarget"].startswith("#")
        if not is_to_page and path.exists() and path.suffix in LANGUAGES:
            _shown.add(path)
            address = app.builder.get_relative_uri(page, page_of(path))
            link.replace_self(nodes.reference("", "", *link.children, refuri=address, internal=True))


def copy_html_images(app: Sphinx, tree: nodes.document) -> None:
    """Sphinx does not look into an `<img>` tag."""
    for tags in tree.findall(nodes.raw):
        for address in re.findall(r'<img[^>]* src="([^":]+)"', tags.astext()):
            image = Path(app.env.docname).parent / address
            if (ROOT / image).is_file():
                _copy(ROOT / image, app.outdir / image)
            else:
                getLogger(__name__).warning("there is no image %s", address, location=tags)


def _copy(file: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    shutil.copyfile(file, target)


def file_pages(app: Sphinx) -> Iterator[tuple[str, dict[str, str], str]]:
    inside = {each for folder in _shown if folder.is_dir() for each in _files_in(folder)}
    for path in sorted(_shown | inside):
        if path.suffix not in LANGUAGES:
            _copy(path, app.outdir / page_of(path))
            continue
        if path.is_dir():
            body = f"<ul>{''.join(_entry(each.relative_to(path.parent)) for each in _files_in(path))}</ul>"
        else:
            highlighter = app.builder.highlighter  # type: ignore[attr-defined]
            body = highlighter.highlight_block(path.read_text(encoding="utf-8"), LANGUAGES[path.suffix])
        title = escape(path.relative_to(ROOT).as_posix())
        yield page_of(path), {"title": title, "body": f"<h1>{title}</h1>{body}"}, "page.html"


def _files_in(folder: Path) -> list[Path]:
    """Without hidden files, bytecode and the results of one's own runs."""
    left_out = (".h5", ".pyc", ".part")
    return sorted(each for each in folder.rglob("[!.]*") if each.is_file() and each.suffix not in left_out)


def _entry(file: Path) -> str:
    name = escape(file.as_posix())
    return f'<li><a href="{name}{".html" if file.suffix in LANGUAGES else ""}">{name}</a></li>'


def write_equation(writer: Any, node: nodes.Element) -> None:
    """As MathML, which a browser draws with no script and no network."""
    is_block = isinstance(node, nodes.math_block)
    mathml = convert(node.astext(), display="block" if is_block else "inline")
    # As in TeX, a bar grows only after \left or \right.
    mathml = re.sub("<mo>(&#x0007C;|&#x02016;)", r'<mo stretchy="false" lspace="0" rspace="0">\1', mathml)
    if unknown := [text for text in fromstring(mathml).itertext() if text.startswith("\\")]:
        getLogger(__name__).warning("unknown TeX command %s", unknown[0], location=node)
    writer.body.append(f'<div class="equation">{mathml}</div>' if is_block else mathml)
    raise nodes.SkipNode


def copy_home_page(app: Sphinx, error: Exception | None) -> None:
    if not error:
        shutil.copyfile(app.outdir / f"{root_doc}.html", app.outdir / "index.html")


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (write_equation, None), (write_equation, None))
    app.connect("source-read", from_github)
    app.connect("source-read", add_navigation)
    app.connect("doctree-read", link_files, priority=100)
    app.connect("doctree-read", copy_html_images)
    app.connect("html-collect-pages", file_pages)
    app.connect("build-finished", copy_home_page)
