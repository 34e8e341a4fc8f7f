"""Building HTML so that text stays text: only `Html` is ever written unescaped."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import NamedTuple


class Html(str):
    """Markup that is already safe."""


def join(parts: Iterable[object]) -> Html:
    return Html("".join(part if isinstance(part, Html) else escape(str(part)) for part in parts))


def tag(name: str, *children: object, **attributes: object) -> Html:
    """An element. Write the attribute data-span as `data_span`, and class as `class_`."""
    pairs = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(str(value))}"' for key, value in attributes.items()
    )
    return Html(f"<{name}{pairs}>{join(children)}</{name}>")


def leading_to(
    start: float | None, barrier: str | None = None, end: float | None = None
) -> dict[str, object]:
    """The attributes of an element that chooses the moment `start`, and shows the time up to `end`."""
    if start is None:
        return {}
    return {"data_span": f"{start:.4f} {end or start:.4f}", "data_barrier": barrier or "", "tabindex": 0}


class Row(NamedTuple):
    cells: Sequence[object]
    attributes: Mapping[str, object] = {}


def table(header: Sequence[str], rows: Iterable[Row], text_columns: int = 1) -> Html:
    """A table whose first `text_columns` hold words, and the rest numbers.

    Each cell carries its column's title, which a narrow screen shows in place of the head.
    """
    head = tag("thead", tag("tr", *(tag("th", title) for title in header)))
    body = (
        tag(
            "tr",
            *(tag("td", cell, data_title=title) for cell, title in zip(cells, header, strict=True)),
            **attributes,
        )
        for cells, attributes in rows
    )
    return tag("div", tag("table", head, tag("tbody", *body), class_=f"text{text_columns}"), class_="scroll")


def number(value: float | None) -> str:
    if value is None:
        return "–"
    return (f"{value:,.0f}" if 1000 <= abs(value) < 1e9 else f"{value:.3g}").replace("-", "−", int(value < 0))


def percent(share: float) -> str:
    return "< 0.1 %" if 0 < share < 0.001 else f"{100 * share:.1f} %"
