"""Reading tables that people have laid out: all that sc3opt guesses about a file's content is here.

`reader.read_instances` is the way in. It runs `header_search` (with `headers`), `layout` (which lines hold
what), `table` (`columns`, `numbers`, `units`), `rows` (`totals`) and `bills`.

Three smaller jobs need the same guesses: `plan_reader.read_plan` reads a plan, `given.fields_without_units`
reads ``--field`` for JSON and TOML, and `totals.may_hold_totals` tells the writer which items would be
taken for totals.
"""
