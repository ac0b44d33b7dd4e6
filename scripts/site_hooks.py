"""MkDocs hooks. Pages link as they lie in the repository; these make the links hold on the site."""

import posixpath
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[1]
TOP_PAGES = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
LANGUAGES = {".py": "python", ".yaml": "yaml", ".txt": "text"}
# A word is used on many pages and defined on one, which a search for it should find first.
GLOSSARY_BOOST = 3
LINK = re.compile(r"(?<=\]\()(?!https?:)[^)#]+")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add the top-level pages, and each file outside docs/ that a page links to."""
    pages = [*TOP_PAGES, *(f"docs/{file.src_uri}" for file in files.documentation_pages())]
    linked = {_resolve(page, link) for page in pages for link in LINK.findall(_text(page))}
    for path in sorted({*TOP_PAGES, *linked}):
        if not path.startswith("docs/") and (ROOT / path).is_file():
            files.append(File.generated(config, _on_site(path), content=_content(path)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    uri = page.file.src_uri
    if uri.startswith("source/"):
        return markdown
    if uri == "reference/glossary.md":
        page.meta["search"] = {"boost": GLOSSARY_BOOST}
    path = {site: top for top, site in TOP_PAGES.items()}.get(uri, f"docs/{uri}")
    folder = posixpath.dirname(uri) or "."
    return LINK.sub(lambda m: posixpath.relpath(_on_site(_resolve(path, m[0])), folder), markdown)


def _text(path: str) -> str:
    return (ROOT / path).read_text(encoding="utf-8")


def _resolve(page: str, link: str) -> str:
    return posixpath.normpath(posixpath.join(posixpath.dirname(page), link))


def _on_site(path: str) -> str:
    if path.startswith("docs/"):
        return path.removeprefix("docs/")
    return TOP_PAGES.get(path) or f"source/{path}{'.md' * (Path(path).suffix in LANGUAGES)}"


def _content(path: str) -> str:
    if language := LANGUAGES.get(Path(path).suffix):
        heading = f"---\nsearch: {{exclude: true}}\n---\n# {path}"
        return f"{heading}\n\n````{language}\n{_text(path)}````\n"
    return _text(path)
