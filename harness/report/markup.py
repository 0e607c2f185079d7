"""Pieces of a self-contained HTML page. All text is escaped here."""

import base64
from collections.abc import Iterable
from html import escape
from pathlib import Path
from urllib.parse import quote

from andi_elm.atomic import write_text
from harness.files.outputs import MAKER
from harness.files.outputs import files_folder as files_folder
from harness.files.tables import Table
from harness.files.text import printable

STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
  max-width: 1180px; margin: 0 auto; padding: 8px 16px 48px; overflow-wrap: anywhere }
h1 { font-size: 1.6em }
h2 { margin-top: 2em; border-bottom: 1px solid #ccc } h3 { margin: 1.6em 0 0 }
p { margin: .4em 0 } .aside, figcaption { color: #555; font-size: .88em } a { color: #004488 }
.figures { display: grid; gap: 12px; align-items: start;
  grid-template-columns: repeat(auto-fill, minmax(min(320px, 100%), 1fr)) }
figure { margin: 0 } img { width: 100%; display: block } figcaption { text-align: center }
.scroll { overflow-x: auto } table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: 3px 14px 3px 0; text-align: left; border-bottom: 1px solid #e4e4e4 }
td { white-space: nowrap } th { vertical-align: bottom; overflow-wrap: normal }
"""


def tag(name: str, text: str, kind: str = "") -> str:
    opening = f'{name} class="{kind}"' if kind else name
    return f"<{opening}>{escape(printable(text))}</{name}>"


def link(path: Path, text: str) -> str:
    """To a file in a folder beside the page."""
    address = quote(f"./{path.parent.name}/{path.name}", errors="replace")
    return f'<a href="{address}">{escape(text)}</a>'


def table(content: Table) -> str:
    rows = [("th", content.header), *(("td", row) for row in content.rows)]
    body = "".join(f"<tr>{''.join(tag(kind, cell) for cell in row)}</tr>" for kind, row in rows)
    grid = f'<div class="scroll"><table>{body}</table></div>'
    return tag("h2", content.title) + grid + tag("p", content.note, "aside")


def figure(png: bytes, description: str, stem: Path) -> str:
    address = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    image = f'<img alt="{escape(description)}" src="{address}">'
    files = (link(stem.with_name(f"{stem.name}.{kind}"), kind.upper()) for kind in ("png", "pdf"))
    return f"<figure>{image}<figcaption>{' · '.join(files)}</figcaption></figure>"


def figures(items: Iterable[str]) -> str:
    return f'<div class="figures">{"".join(items)}</div>'


def write_page(path: Path, title: str, parts: Iterable[str]) -> None:
    head = (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        f'<meta name="generator" content="{MAKER}">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"{tag('title', title)}<style>{STYLE}</style></head><body>"
    )
    write_text(path, "\n".join([head, tag("h1", title), *parts, "</body></html>\n"]))
