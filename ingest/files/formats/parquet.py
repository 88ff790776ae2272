"""Parquet files."""

from collections.abc import Iterator, Sequence

import polars as pl
import pyarrow as arrow
import pyarrow.parquet as parquet

from mastwatch.compute.errors import MastwatchError
from mastwatch.ingest.files.format import FileFormat, FileProbe
from mastwatch.ingest.files.sheet import Block, Header, Sheet

_ROWS_AT_ONCE = 200_000


def _open(file: FileProbe) -> Sheet:
    source = file.source

    def batches(names: Sequence[str] | None) -> Iterator[tuple[pl.DataFrame, float]]:
        with source.open() as opened:
            try:
                table, rows = parquet.ParquetFile(opened.stream), 0
                yield pl.DataFrame(table.schema_arrow.empty_table()), 0
                for batch in table.iter_batches(_ROWS_AT_ONCE, columns=names):
                    rows += batch.num_rows
                    yield pl.DataFrame(batch), rows / table.metadata.num_rows
            except (arrow.ArrowException, pl.exceptions.PolarsError, ValueError) as error:
                raise MastwatchError(f"{source} is not a whole Parquet file: {error}") from None

    names = next(batches(None))[0].columns

    def blocks(times: Sequence[int], numbers: Sequence[int]) -> Iterator[Block]:
        first, positions = 1, {names[position]: str(position) for position in {*times, *numbers}}
        for frame, done in batches(list(positions)):
            if frame.height:
                yield Block(frame.rename(positions).with_row_index("line", first), done)
                first += frame.height

    return Sheet(Header(names, [""] * len(names), [], 0), blocks)


FORMAT = FileFormat(open=_open, magic=(b"PAR1",))
