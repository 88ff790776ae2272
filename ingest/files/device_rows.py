"""Apply the device filter to the rows of a file, and refuse a file that mixes several devices."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import polars as pl

from mastwatch.compute.errors import MastwatchError
from mastwatch.compute.model.station import Station
from mastwatch.ingest.device_filter import is_selected, names_a_device, select_advice
from mastwatch.ingest.files.import_report import ImportReport
from mastwatch.ingest.files.sheet import Block, Sheet

_MOST_SENDERS = 200


@dataclass(frozen=True)
class DeviceRows:
    sheet: Sheet
    selected: dict[int, Sequence[object]]
    """By position, the values that the station's rows have."""
    constant: dict[int, str]
    identities: list[int]
    """The other columns whose names suggest that they identify a device."""

    @classmethod
    def of(cls, sheet: Sheet, station: Station, report: ImportReport) -> "DeviceRows":
        header, selected = sheet.header, dict[int, Sequence[object]]()
        for name, values in station.select.items():
            if (position := header.position(name)) is None:
                report.warn(f"There is no column {name!r} to select by, so its rows were all taken as {station.id}'s.")
            else:
                selected[position] = values
        constant = {header.names.index(name): value for name, value in sheet.metadata.constant.items()}
        identities = [
            position
            for position, name in enumerate(header.names)
            if position not in selected and (name == sheet.metadata.kind_of_row or names_a_device(name))
        ]
        return cls(sheet, selected, constant, identities)

    @property
    def positions(self) -> list[int]:
        return [*self.selected, *self.constant, *self.identities]

    def own_rows(self, block: Block, report: ImportReport) -> Block:
        cells, bad_rows = block.cells, block.bad_rows
        for position, values in self.selected.items():
            own = _is_among(cells[str(position)], values)
            cells, report.other_rows = cells.filter(own), report.other_rows + int((~own).sum())
        for position, value in self.constant.items():
            same = _is_among(cells[str(position)], [value])
            why = f"its {self.sheet.header.names[position]} is not {value}, so it is in other units"
            cells, bad_rows = cells.filter(same), [*bad_rows, *((line, why) for line in cells["line"].filter(~same))]
        for position in self.identities:
            is_layout = self.sheet.header.names[position] == self.sheet.metadata.kind_of_row
            if is_layout and cells[str(position)].n_unique() > 1:
                raise self._several(position, cells[str(position)])
        return replace(
            block, cells=cells, bad_rows=bad_rows, cut=block.cut if _ends_alike(cells, block.cells) else None
        )

    def refuse_mixed(self, cells: pl.DataFrame, rows: pl.DataFrame, used: Iterable[int]) -> None:
        """Raise an error if a sensor's readings come from alternating devices, or from rows with equal times."""
        for position in self.identities:
            for channel in rows.drop("time"):
                senders = cells[str(position)].filter(channel.is_not_null())
                if senders.n_unique() <= _MOST_SENDERS and senders.rle_id().n_unique() > 2 * senders.n_unique():
                    raise self._several(position, senders)
        if (rows["time"].to_physical().diff().drop_nulls() > 0).all():
            return
        times = rows["time"].n_unique()
        if 2 * times <= rows.unique().height and any(channel.count() >= 1.5 * times for channel in rows.drop("time")):
            self._refuse_by_any_column(cells, set(used))

    def _refuse_by_any_column(self, cells: pl.DataFrame, used: set[int]) -> None:
        others = [position for position in range(len(self.sheet.header.names)) if position not in used]
        first = next(self.sheet.blocks(others, []), None) if others else None
        if first is None:
            return
        rows = cells.select("line", "time").join(first.cells, on="line")
        for position in others:
            senders = rows[str(position)]
            is_few = 1 < senders.n_unique() <= min(_MOST_SENDERS, rows.height / 2)
            if is_few and rows.select("time", senders).n_unique() >= 0.9 * rows.height:
                raise self._several(position, senders)

    def _several(self, position: int, senders: pl.Series) -> MastwatchError:
        name = self.sheet.header.names[position]
        values = [str(value).strip()[:40] for value in senders.drop_nulls().unique(maintain_order=True).head(8)]
        what = "mixed arrays" if name == self.sheet.metadata.kind_of_row else "stations or devices"
        return MastwatchError(
            f"it holds several {what}: the column {name!r} has {', '.join(values)}. {select_advice(name, values[0])}"
        )


def _is_among(cells: pl.Series, values: Sequence[object]) -> pl.Series:
    texts = cells.cast(pl.String)
    alike = [text for text in texts.drop_nulls().unique() if is_selected(text, values)]
    return texts.is_in(alike).fill_null(False)


def _ends_alike(rows: pl.DataFrame, other: pl.DataFrame) -> bool:
    return rows["line"].tail(1).to_list() == other["line"].tail(1).to_list()
