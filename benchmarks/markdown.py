"""Figures as the tables of the manual."""

from collections.abc import Iterable, Mapping

from mastwatch.compute.text import text_columns


def print_table(title: str, rows: Iterable[Mapping[str, object]], columns: Mapping[str, str]) -> None:
    """In Markdown, each row as soon as it is ready."""
    heads = text_columns([], columns)
    print(f"\n## {title}\n")
    print(f"| {' | '.join(heading.heading for heading in heads)} |")
    print(f"| {' | '.join('---:' if heading.is_numeric else '---' for heading in heads)} |")
    for row in rows:
        print(f"| {' | '.join(column.cells[0] for column in text_columns([row], columns))} |", flush=True)
