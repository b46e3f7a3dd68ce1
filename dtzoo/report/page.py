"""A report as one HTML file that needs no other. It is built as a tree, so no text can become markup."""

import base64
import hashlib
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

from dtzoo.report.runs import printable
from dtzoo.report.sections import Cell, Content, Section
from dtzoo.report.videos import Gallery

_FOLDER = Path(__file__).parent
_POLICY = "default-src 'none'; img-src data:; media-src data:; style-src 'unsafe-inline'"
_VIDEO_NOTE = (
    "Late frames of each model beside the original, lowest cost first. Trust your eyes over the scores. "
    "The videos are excerpts: the jump where one starts again is not the model's."
)


def page(title: str, content: Content, chart: str | None, galleries: list[Gallery]) -> str:
    """The text of `report.html`."""
    style, script = ((_FOLDER / name).read_text(encoding="utf-8") for name in ("page.css", "page.js"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()

    root = Element("html", lang="en")
    head, body = _add(root, "head"), _add(root, "body")
    _add(head, "meta", charset="utf-8")
    _add(head, "meta", name="viewport", content="width=device-width, initial-scale=1")
    _add(head, "meta", content=f"{_POLICY}; script-src 'sha256-{digest}'").set(
        "http-equiv", "Content-Security-Policy"
    )
    _add(head, "title", f"{printable(title)} · dtzoo report")
    _add(head, "style", style)

    header = _add(body, "header")
    _add(header, "p", "dtzoo report", "brand")
    _add(header, "h1", printable(title))
    _add(header, "p", content.overview)
    links, main = _add(header, "nav"), _add(body, "main")

    def begin(heading: str, note: str) -> Element:
        anchor = heading.lower().replace(" ", "-")
        _add(links, "a", heading, href=f"#{anchor}")
        section = _add(main, "section", id=anchor)
        _add(section, "h2", heading)
        if note:
            _add(section, "p", note)
        return section

    for section in content.ranking:
        _fill(begin(section.title, section.note), section, chart)
    if galleries:
        _videos(begin("Videos", _VIDEO_NOTE), galleries)
    for section in content.details:
        _fill(begin(section.title, section.note), section, chart)
    _add(body, "script", script)
    return f"<!doctype html>\n{tostring(root, encoding='unicode', method='html')}\n"


def _fill(parent: Element, section: Section, chart: str | None) -> None:
    panel = _add(parent, "div", style="panel")
    if section.has_chart and chart:
        _add(panel, "img", src=_data_url("image/svg+xml", chart.encode()), alt=section.title)
        return
    table, numeric = _add(panel, "table"), section.numeric_columns
    for tag, rows in (("thead", [section.header]), ("tbody", section.rows), ("tfoot", section.footer)):
        part = _add(table, tag)
        for row in rows:
            line = _add(part, "tr")
            for cell, is_number in zip(row, numeric, strict=True):
                _cell(_add(line, "th" if tag == "thead" else "td", style="number" * is_number), cell)


def _cell(element: Element, cell: Cell) -> None:
    _add(element, "button" if element.tag == "th" else "strong" if cell.best else "span", cell.text)
    if cell.spread:
        _add(element, "small", cell.spread)
    if cell.value is not None:
        element.set("data-value", repr(cell.value))


def _videos(parent: Element, galleries: list[Gallery]) -> None:
    for gallery in galleries:
        _add(parent, "h3", gallery.clip)
        grid = _add(parent, "div", style="gallery")
        for tile in gallery.tiles:
            figure = _add(grid, "figure")
            if tile.video:
                source = _data_url("video/mp4", tile.video)
                _add(figure, "video", src=source, muted="", loop="", playsinline="", controls="")
            else:
                _add(figure, "div", "no video", "missing")
            _add(_add(figure, "figcaption", tile.caption), "small", tile.detail)


def _add(parent: Element, tag: str, text: str = "", style: str = "", **attributes: str) -> Element:
    """A new last child of `parent`, whose CSS class is `style`."""
    element = SubElement(parent, tag, attributes | ({"class": style} if style else {}))
    element.text = text
    return element


def _data_url(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"
