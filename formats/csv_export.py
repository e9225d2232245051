"""CSV text that a spreadsheet will not take for formulae, made quickly enough for millions of rows."""

import datetime as dt
from collections.abc import Iterator

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from apci.engine.errors import InputError

_ROWS_AT_ONCE = 200_000
_FORMULA = r"^(\s*[=+\-@＝＋－＠]|[\t\r])"
_SIGNED_NUMBER = r"^\s*([+-][\d.,]+([eE][+-]?\d+)?\s?%?|-)\s*$"
# A spreadsheet set up for another country splits at semicolons and tabs, which could start a new cell.
_NEEDS_QUOTES = '[",;\t\r\n]'


def arrow_column(column: pd.Series) -> pa.Array:
    """Convert a pandas column. Timestamps at midnight become dates, and a column of mixed types becomes text."""
    try:
        cells = pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):
        cells = pa.array(column.astype(object).map(_text, na_action="ignore"), pa.large_string(), from_pandas=True)
    if isinstance(cells, pa.ChunkedArray):
        cells = cells.combine_chunks()
    if pa.types.is_timestamp(cells.type) and cells.equals(pc.floor_temporal(cells, unit="day")):
        return cells.cast(pa.date32())
    return cells


def _text(cell: object) -> str:
    return str(cell.date() if isinstance(cell, dt.datetime) and cell.time() == dt.time() else cell)


def csv_pieces(frame: pd.DataFrame) -> Iterator[bytes]:
    """Yield a table as UTF-8, a piece at a time: without its index, with ISO dates and numbers in full."""
    headings = _fields(pa.array([str(name) for name in frame.columns], pa.large_string()))
    yield (",".join(headings.to_pylist()) + "\n").encode()
    columns = [arrow_column(column) for _, column in frame.items()]
    for start in range(0, len(frame), _ROWS_AT_ONCE):
        fields = [_fields(cells.slice(start, _ROWS_AT_ONCE)) for cells in columns]
        lines = _join(*fields, separator=",")
        rows = pa.LargeListArray.from_arrays([0, len(lines)], lines)
        yield pc.binary_join(rows, pa.scalar("\n", pa.large_string()))[0].as_buffer().to_pybytes() + b"\n"


def _fields(cells: pa.Array) -> pa.Array:
    if pa.types.is_floating(cells.type) or pa.types.is_date(cells.type):
        # Valuations repeat the same few results, and printing a float costs far more than finding it again.
        cells = pc.dictionary_encode(cells)
    if pa.types.is_dictionary(cells.type):
        return _spelt(cells.dictionary).take(cells.indices).fill_null("")
    return _spelt(cells).fill_null("")


def _spelt(cells: pa.Array) -> pa.Array:
    try:
        text = cells.cast(pa.large_string())
    except pa.ArrowException:
        raise InputError(f"A column of {cells.type} cannot be written as CSV. Write Parquet instead.") from None
    if pa.types.is_integer(cells.type) or pa.types.is_floating(cells.type):
        return text
    risky = pc.match_substring_regex(text, _FORMULA)
    if pc.any(risky).as_py():
        risky = pc.and_not(risky, pc.match_substring_regex(text, _SIGNED_NUMBER))
        text = pc.if_else(risky, _join("'", text), text)
    to_quote = pc.match_substring_regex(text, _NEEDS_QUOTES)
    if pc.any(to_quote).as_py():
        text = pc.if_else(to_quote, _join('"', pc.replace_substring(text, '"', '""'), '"'), text)
    return text


def _join(*parts: "pa.Array | str", separator: str = "") -> pa.Array:
    typed = [pa.scalar(part, pa.large_string()) if isinstance(part, str) else part for part in (*parts, separator)]
    return pc.binary_join_element_wise(*typed)
