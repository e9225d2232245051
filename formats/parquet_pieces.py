"""Write a Parquet file from one piece of a table at a time, for tables that need never be whole in memory."""

import json
from collections.abc import Iterable, Mapping
from itertools import chain
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as parquet

from apci.formats.atomic import replacing
from apci.formats.csv_export import arrow_column
from apci.formats.exports import stated_basis


def write_parquet_pieces(pieces: Iterable[pd.DataFrame], path: Path, basis: Mapping[str, object]) -> None:
    """Write pieces that have the same columns, whole or not at all, with the basis in the metadata."""
    tables = map(_arrow_table, pieces)
    first = next(tables)
    schema = first.schema.with_metadata({"apci.basis": json.dumps(stated_basis(basis))})
    with replacing(path) as draft, parquet.ParquetWriter(draft, schema) as writer:
        for table in chain([first], tables):
            writer.write_table(table)


def _arrow_table(frame: pd.DataFrame) -> pa.Table:
    columns = [arrow_column(column) for _, column in frame.items()]
    plain = [cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells for cells in columns]
    return pa.table(plain, names=list(frame.columns))
