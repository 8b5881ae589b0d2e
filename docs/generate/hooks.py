"""MkDocs hooks that make the manual's Markdown, which is written for GitHub, work as a site.

The manual links to files outside `docs/`. They join the site under `project/`, and links are redirected.
"""

import posixpath
import re
import sys
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

sys.path.insert(0, str(Path(__file__).resolve().parents[2]))  # MkDocs loads this file by its path

from docs.generate.markdown import anchor

_OUTSIDE = ("*.md", "LICENSE", "CITATION.cff", "prefect.yaml", "examples/*.*")
_FOLDER = "project/"
_LINK = re.compile(r"(?<=\]\()(?!\w+:)[^)#\s]+")
_FENCE = re.compile(r"(^```.*?^```)", re.DOTALL | re.MULTILINE)


def on_config(config: MkDocsConfig) -> None:
    config.mdx_configs.setdefault("toc", {})["slugify"] = anchor


def on_files(files: Files, config: MkDocsConfig) -> None:
    root = Path(config.docs_dir).parent
    for path in sorted(path for pattern in _OUTSIDE for path in root.glob(pattern) if path.is_file()):
        address = _address(path.relative_to(root).as_posix())
        files.append(File.generated(config, address, abs_src_path=str(path)))


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    here = posixpath.dirname(page.file.src_uri)
    in_checkout = (
        f"{here}/".removeprefix(_FOLDER) if page.file.src_uri.startswith(_FOLDER) else f"docs/{here}"
    )

    def redirected(link: re.Match[str]) -> str:
        return posixpath.relpath(
            _address(posixpath.normpath(posixpath.join(in_checkout, link[0]))), here or "."
        )

    parts = _FENCE.split(markdown)
    return "".join(part if part.startswith("```") else _LINK.sub(redirected, part) for part in parts)


def on_post_build(config: MkDocsConfig) -> None:
    """A page that is opened as a file may load a script, but not JSON."""
    folder = Path(config.site_dir) / "search"
    index = (folder / "search_index.json").read_text(encoding="utf-8")
    (folder / "index.js").write_text(f"const searchIndex = {index};", encoding="utf-8")


def _address(in_checkout: str) -> str:
    """Where a file of the checkout is on the site."""
    return in_checkout.removeprefix("docs/") if in_checkout.startswith("docs/") else _FOLDER + in_checkout
