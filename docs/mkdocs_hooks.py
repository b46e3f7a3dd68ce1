"""Make a site of pages whose links are written for the repository. See mkdocs.yml."""

import os
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

DOCS = Path(__file__).resolve().parent
FROM_ROOT = {"index.md": DOCS.parent / "README.md", "contributing.md": DOCS.parent / "CONTRIBUTING.md"}


def on_files(files: Files, config: Any) -> Files:
    """Add the pages that lie outside docs/."""
    for name, path in FROM_ROOT.items():
        files.append(File.generated(config, name, abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    """Point each link at its page of the site. A link to source code becomes plain text."""
    source, places = (
        Path(str(page.file.abs_src_path)),
        {path: DOCS / name for name, path in FROM_ROOT.items()},
    )

    def relink(link: re.Match[str]) -> str:
        text, path, anchor = link.groups()
        target = (source.parent / path).resolve()
        target = places.get(target, target)
        if target.exists() and (DOCS not in target.parents or target.suffix == ".py"):
            return text
        return (
            f"[{text}]({Path(os.path.relpath(target, (DOCS / page.file.src_uri).parent)).as_posix()}{anchor})"
        )

    return re.sub(r"\[([^][]*)\]\((?!https?:)([^)#]+)([^)]*)\)", relink, markdown)
