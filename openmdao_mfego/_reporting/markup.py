"""HTML in which all text is escaped, unless it is already `Html`."""

from base64 import b64encode
from collections.abc import Iterable, Sequence
from html import escape
from numbers import Integral, Real
from typing import Any

import numpy as np

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2128; background: #fff; max-width: 980px; margin: 2em auto;
  padding: 0 1em; overflow-wrap: anywhere }
h1 { font-size: 1.6em; margin-bottom: .2em }
h2 { font-size: 1.2em; margin: 1.8em 0 .4em; padding-bottom: .2em; border-bottom: 1px solid #d8dce2 }
img { display: block; max-width: 100%; margin: .6em 0 }
table { border-collapse: collapse; margin: .8em 0; font-variant-numeric: tabular-nums }
th, td { padding: .25em 1.4em .25em 0; text-align: left; vertical-align: top; border-bottom: 1px solid #eceef1 }
th { font-size: .85em; color: #57606a; overflow-wrap: normal }
td.number, td.short { white-space: nowrap }
summary { cursor: pointer; color: #0072b2 }
.note { color: #57606a; font-size: .9em }
.verdict { padding: .7em 1em; border-left: 5px solid; border-radius: 3px }
.verdict strong { display: block; font-size: 1.15em }
.verdict p { margin: .3em 0 0 }
.good { border-color: #009e73; background: #eaf7f2 }
.open { border-color: #e69f00; background: #fdf6e5 }
.bad { border-color: #d55e00; background: #fcefe6 }
"""
# Whatever a name may hold, the page runs nothing and fetches nothing.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
ROWS_OPEN, _MOST_ROWS = 20, 500
# Characters, up to which a cell stays on one line. A long neighbour would otherwise break it in mid-word.
_SHORT = 20


class Html(str):
    pass


def tag(name: str, *content: Any, **attributes: str) -> Html:
    """Write `class_` for the attribute `class`."""
    listed = "".join(f' {key.rstrip("_")}="{escape(value)}"' for key, value in attributes.items())
    if name == "img":
        return Html(f"<img{listed}>")
    return Html(f"<{name}{listed}>{''.join(c if isinstance(c, Html) else escape(str(c)) for c in content)}</{name}>")


def note(words: str) -> Html:
    return tag("p", words, class_="note")


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> Html:
    """A long one is folded."""
    rows = list(rows)
    lines = [tag("tr", *map(_cell, row)) for row in rows[:_MOST_ROWS]]
    whole = tag("table", tag("tr", *(tag("th", name) for name in header)), *lines)
    if len(rows) <= ROWS_OPEN:
        return whole
    count = f"{len(rows)} rows" if len(rows) <= _MOST_ROWS else f"the first {_MOST_ROWS} of {len(rows)} rows"
    return tag("details", tag("summary", f"{header[0]}: {count}"), whole)


def _cell(value: Any) -> Html:
    if isinstance(value, bool) or not isinstance(value, Real):
        content = "" if value is None else value
        return tag("td", content, class_="short") if 0 < len(str(content)) <= _SHORT else tag("td", content)
    written = str(value) if isinstance(value, Integral) else f"{value:.7g}" if np.isfinite(float(value)) else ""
    return tag("td", written, class_="number")


def percent(share: float, signed: bool = False) -> str:
    """To three digits, and never with an exponent."""
    if not np.isfinite(share):
        return ""
    if 0 < abs(share) < 1e-5:
        return "under 0.001%"
    sign, size = ("-" if share < 0 else "+" if signed and share > 0 else ""), float(f"{100 * abs(share):.3g}")
    return f"{sign}{size:,g}%" if size < 1e6 else f"{'below' if share < 0 else 'above'} {sign}1,000,000%"


def image(svg: bytes, description: str) -> Html:
    return tag("img", src=f"data:image/svg+xml;base64,{b64encode(svg).decode()}", alt=description)


def document(title: str, *body: Html) -> str:
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"{tag('title', title)}<style>{_STYLE}</style></head>\n{tag('body', *body)}</html>\n"
    )
