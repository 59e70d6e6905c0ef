"""A table as text, Markdown or HTML. Whole numbers get separators, and stand to the right."""

import html
from collections.abc import Iterable, Sequence

Row = Sequence[object]


def text_table(header: Row, rows: Iterable[Row]) -> list[str]:
    """Its lines."""
    return ["  ".join(row).rstrip() for row in _padded([header, *rows])]


def markdown_table(header: Row, rows: Iterable[Row]) -> str:
    table = [header, *rows]
    top, *body = _padded(table)
    ends = (":" if right else "-" for right in _numeric(table))
    rule = [end.rjust(len(cell), "-") for cell, end in zip(top, ends, strict=True)]
    return "\n".join(f"| {' | '.join(row)} |" for row in (top, rule, *body))


def html_table(header: Row, rows: Iterable[Row], caption: str = "") -> str:
    """For a notebook. Every cell is escaped, because names may come from users' files."""

    def line(tag: str, row: Row) -> str:
        return f"<tr>{''.join(f'<{tag}>{html.escape(_text(cell))}</{tag}>' for cell in row)}</tr>"

    title = f"<caption>{html.escape(caption)}</caption>" if caption else ""
    body = "\n".join(line("td", row) for row in rows)
    return f"<table>{title}\n<thead>{line('th', header)}</thead>\n<tbody>\n{body}\n</tbody></table>"


def _text(cell: object) -> str:
    return f"{cell:,}" if type(cell) is int else str(cell)


def _numeric(table: list[Row]) -> list[bool]:
    return [type(cell) is int for cell in table[-1]]


def _padded(table: list[Row]) -> list[list[str]]:
    rows = [list(map(_text, row)) for row in table]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    styles = [f"{'>' if right else '<'}{width}" for right, width in zip(_numeric(table), widths, strict=True)]
    return [list(map(format, row, styles)) for row in rows]
