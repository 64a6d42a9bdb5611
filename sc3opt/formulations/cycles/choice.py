"""The choice between the two forms of ``cycles``: tables of pruned rows, or bilinear products."""

from sc3opt.bounds.ranges import Ranges
from sc3opt.bounds.ties import Ties, ties_of
from sc3opt.formulations.common import Model
from sc3opt.formulations.cycles.bilinear import bilinear_model
from sc3opt.formulations.cycles.indicators import Indicators
from sc3opt.formulations.cycles.pruning import pruned
from sc3opt.formulations.cycles.tables import TooMany, holding, joined, listed, rows_of, terms_of

# With more rows than these, in all and per part, the bilinear form is the better one.
_MOST_ROWS, _MOST_ROWS_EACH = 3_000, 100


def cycles_model(ranges: Ranges) -> Model:
    """Build the model over proven ranges, with the heuristic's policy as its initial values."""
    tree, relaxation = ranges.form.tree, ranges.relaxation
    ties = Ties(*(flags | ranges.complete for flags in ties_of(tree, ranges.limits)))
    try:
        tables, t = listed(ranges, ranges.t, ties, ranges.start), ranges.t
    except TooMany:
        return bilinear_model(ranges)
    for _ in range(2):
        terms, level = terms_of(relaxation.form, tables), ranges.ceiling + relaxation.refund
        found = pruned(tables, terms, ties, t, level, ranges.checkpoint)
        start = rows_of(tables, ranges.start)
        tables, t = holding(tables, joined(found.kept, start)), found.t
    if sum(map(len, tables.values())) > _MOST_ROWS + _MOST_ROWS_EACH * sum(tree.sizes):
        return bilinear_model(ranges)
    indicators = Indicators(ranges, tables, t, rows_of(tables, ranges.start))
    indicators.add_names()
    return indicators.model
