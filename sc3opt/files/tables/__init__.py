"""CSV, TSV and xlsx.

In: bytes -> `delimited` or `workbook` -> `grid` -> `layout` (with `headers`) -> `reader` (with `numbers`).
Out: `writer`, and `xlsx_writer` beneath it.
"""
