"""Row counts, errors and warnings for one file."""

from collections.abc import Iterator
from dataclasses import dataclass, field

PROBLEMS_SHOWN = 20


@dataclass
class ImportReport:
    file: str
    rows: int = 0
    """The number of rows that were used."""
    skipped_rows: int = 0
    other_rows: int = 0
    """The number of rows that `select` assigns to another device or station."""
    empty_rows: int = 0
    """The number of rows with a time, and no reading of any sensor."""
    unreadable_values: int = 0
    repeated_values: int = 0
    """The number of values at a time that the file has more than once."""
    problems: list[str] = field(default_factory=list)
    """The first few problems, each with its line."""
    warnings: list[str] = field(default_factory=list)
    unfinished: list[str] = field(default_factory=list)
    """The channels whose last value may have been cut off, since the file ends within its line."""

    def note(self, problems: list[tuple[int, str]]) -> None:
        self.problems += [
            f"line {line}: {why}" for line, why in sorted(problems)[: PROBLEMS_SHOWN - len(self.problems)]
        ]

    def warn(self, *warnings: str) -> None:
        self.warnings += [warning for warning in warnings if warning not in self.warnings]

    def problem_lines(self) -> Iterator[str]:
        yield from (f"{self.file}, {problem}" for problem in self.problems)
        if (more := self.skipped_rows + self.unreadable_values - len(self.problems)) > 0:
            yield f"{self.file}: and {more:,} more such problems"

    def remarks(self) -> Iterator[str]:
        yield from self.problem_lines()
        yield from (f"Warning: {self.file}: {warning}" for warning in self.warnings)
