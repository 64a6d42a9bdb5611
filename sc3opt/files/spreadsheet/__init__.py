"""CSV, TSV, xlsx and DataFrames.

In: bytes -> `delimited` or `workbook` -> `grid` -> `layout` (which lines hold what) -> `table` (`columns`,
`numbers`, `units`) -> `rows` (`totals`) and `bills` -> `reader`.
Out: `instance_writer`, `writer`, and `xlsx_writer` beneath it.
"""
