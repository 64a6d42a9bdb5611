"""The binaries of ``selection``, and forms as sums over them (models/selection.md)."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.environ as pyo

from sc3opt.bounds.candidates import TooMany
from sc3opt.bounds.choices import NODES, PARENT, Values
from sc3opt.bounds.convex import Span, chord
from sc3opt.bounds.options import Options
from sc3opt.bounds.ranges import Ranges
from sc3opt.formulations.common import Model, add_each
from sc3opt.problem.arrays import Floats
from sc3opt.problem.forms import Form, Root
from sc3opt.problem.policy import INTEGERS

MOST_OPTIONS = 500_000
PERCENT = 100.0
_ANY = Span(-math.inf, math.inf)


class Picks:
    """Adds a binary for each ``k1``, and each other choice with a rival. The rest share their parent's."""

    def __init__(self, model: Model, ranges: Ranges, options: Options) -> None:
        self.model, self.ranges, self.options = model, ranges, options
        levels, count = options.choices.levels, 0
        self._column: Values = {}
        for node, level in levels.items():
            if node in PARENT:
                own = level.spread(np.diff(level.first, append=len(level))) > 1
                self._column[node] = np.where(
                    own, count + np.cumsum(own) - 1, self._column[PARENT[node]][level.parent]
                )
            else:
                own, self._column[node] = np.ones(len(level), dtype=bool), np.arange(len(level))
            count += int(own.sum())
        if count > MOST_OPTIONS:
            raise TooMany(f"the model would have {count:,} binaries, above the limit of {MOST_OPTIONS:,}")
        model.x = pyo.Var(range(len(levels["T"])), domain=pyo.Binary, initialize=0)
        model.y = pyo.Var(range(count - len(levels["T"])), domain=pyo.Binary, initialize=0)
        self._variables = [*model.x.values(), *model.y.values()]
        self.binaries = {node: [self._variables[c] for c in self._column[node].tolist()] for node in NODES}
        for node, taken in options.taken.items():
            for choice in taken.tolist():
                self.binaries[node][choice].value = 1
        self._add_groups()
        self._add_integers()
        model._picks = self

    def terms(self, form: Form) -> tuple[Values, Values]:
        """Return what each choice adds to ``F``, and to ``G``."""
        fixed, holding = zip(*(self.options.choices.terms(form, node) for node in NODES), strict=True)
        return dict(zip(NODES, fixed, strict=True)), dict(zip(NODES, holding, strict=True))

    def at_start(self, values: Values) -> float:
        """Sum the values of the start's choices."""
        return float(sum(values[node][taken].sum() for node, taken in self.options.taken.items()))

    def change(self, name: str, values: Values, unit: float, within: Span = _ANY) -> Any:
        """Add the sum of the chosen ``values`` as its change from the start, in percent of ``unit``.

        Changes keep the digits that tell good policies apart. ``within`` bounds the sum over ``unit``.
        """
        self.ranges.checkpoint()
        choices, changes, weights = self.options.choices, {}, np.zeros(len(self._variables))
        for node, level in choices.levels.items():
            changes[node] = (values[node] - values[node][self.options.taken[node]][level.part]) * (
                PERCENT / unit
            )
            weights += np.bincount(self._column[node], changes[node], len(weights))
        if within is _ANY and not weights.any():
            return 0.0
        low = float(choices.least(changes)[0])
        high = -float(choices.least({node: -own for node, own in changes.items()})[0])
        low, high = max(low, PERCENT * (within.low - 1)), min(high, PERCENT * (within.high - 1))
        variable = pyo.Var(bounds=(min(low, 0) - 1e-4, max(high, 0) + 1e-4), initialize=0)
        self.model.add_component(name, variable)
        total = pyo.quicksum(w * x for w, x in zip(weights.tolist(), self._variables, strict=True) if w)
        self.model.add_component(f"{name}_sum", pyo.Constraint(expr=variable == total))
        return variable

    def _add_groups(self) -> None:
        model, ranges, levels = self.model, self.ranges, self.options.choices.levels
        first = [*levels["T"].first.tolist(), len(levels["T"])]
        add_each(model, "options", pyo.Set(model.I), ranges, lambda i: range(first[i], first[i + 1]))
        lots = self.binaries["T"]
        add_each(
            model,
            "one_each",
            pyo.Constraint(model.I),
            ranges,
            lambda i: pyo.quicksum(lots[first[i] : first[i + 1]]) == 1,
        )
        model.one_below = pyo.ConstraintList()
        for node, above in PARENT.items():
            level = levels[node]
            ends = np.append(level.first[1:], len(level))
            for group in np.flatnonzero(ends - level.first > 1).tolist():
                ranges.checkpoint()
                rivals = self.binaries[node][level.first[group] : ends[group]]
                model.one_below.add(
                    pyo.quicksum(rivals) == self.binaries[above][level.parent[level.first[group]]]
                )

    def _add_integers(self) -> None:
        model = self.model
        for name, node, parts in zip(INTEGERS, NODES, (model.I, model.J, model.J, model.K), strict=True):
            level, binaries = self.options.choices.levels[node], self.binaries[node]
            own: list[list[Any]] = [[] for _ in parts]
            for part, value, binary in zip(level.part.tolist(), level.value.tolist(), binaries, strict=True):
                own[part].append(value * binary)
            add_each(model, name, pyo.Expression(parts), self.ranges, lambda i, own=own: pyo.quicksum(own[i]))  # type: ignore[misc]


class Sums:
    """Writes forms for a model that has the variable ``t_scaled``."""

    def __init__(self, model: Model, picks: Picks) -> None:
        self._model, self._picks, self._t = model, picks, picks.options.start.t or math.nan
        self._bulges: dict[str, dict[int, Any]] = {}

    def value(self, form: Form, unit: float, names: tuple[str, str, str]) -> Any:
        """Return a form's value in percent of ``unit``. ``names`` are for the changes in its three sums."""
        picks, t, scaled = self._picks, self._t, self._model.t_scaled
        fixed, holding = picks.terms(form)
        constant = {node: 0 * values for node, values in fixed.items()}
        rest = []
        if form.safety is not None:
            for node in ("T", "U"):
                root, part = getattr(form.safety, node), picks.options.choices.levels[node].part
                first, slope = self._chords(node, root)
                constant[node], holding[node] = (
                    root.price[part] * first,
                    holding[node] + root.price[part] * slope,
                )
                weights = (root.price * self._at_start(node, root) / unit).tolist()
                rest += [weights[i] * bulge for i, bulge in self._bulge(node, root, root.price > 0).items()]
            leads, places = np.unique(form.safety.t.lead, return_inverse=True)
            prices = np.bincount(places, form.safety.t.price) * np.sqrt(t + leads) * PERCENT / unit
            for price, share in zip(prices.tolist(), (t / (t + leads)).tolist(), strict=True):
                rest += [price * pyo.sqrt(share * scaled + (1 - share))] if price else []
        F, G, C = (
            PERCENT * (own + picks.at_start(values)) / size + picks.change(name, values, size)
            for name, values, own, size in zip(
                names, (fixed, holding, constant), (*form.t, 0.0), (unit * t, unit / t, unit), strict=True
            )
        )
        return F * scaled**-1 + G * scaled + C + pyo.quicksum(rest)

    @cached_property
    def _range(self) -> Span:
        return Span(*(self._t * end for end in self._model.t_scaled.bounds))

    def _chords(self, node: str, root: Root) -> tuple[Floats, Floats]:
        """Return the constant and the slope in ``t`` of the chord of each choice's ``sqrt(cycle + lead)``."""
        choices = self._picks.options.choices
        part, cycle = choices.levels[node].part, choices.cycles[node]
        first, slope = chord(
            Root(np.ones(len(part)), root.lead[part]), Span(*(cycle * t for t in self._range))
        )
        return first, slope * cycle

    def _at_start(self, node: str, root: Root) -> Floats:
        options = self._picks.options
        return np.sqrt(options.choices.cycles[node][options.taken[node]] * self._t + root.lead)

    def _bulge(self, node: str, root: Root, needed: np.ndarray) -> dict[int, Any]:
        """Return variables no less than what each part's root has above its chord, in percent of its start.

        That is of second order in the range of ``t``, so little is lost where the binaries are fractional.
        """
        model, picks, t = self._model, self._picks, self._t
        if node not in self._bulges:
            model.add_component(f"bulge_{node}", pyo.VarList(domain=pyo.NonNegativeReals))
            model.add_component(f"bulge_{node}_rows", pyo.ConstraintList())
        known = self._bulges.setdefault(node, {})
        variables, rows = getattr(model, f"bulge_{node}"), getattr(model, f"bulge_{node}_rows")
        level, cycle = picks.options.choices.levels[node], picks.options.choices.cycles[node]
        (first, slope), lead = self._chords(node, root), root.lead[level.part]
        size = PERCENT / self._at_start(node, root)[level.part]
        left, right = (np.sqrt(cycle * end + lead) for end in self._range)
        height = size * (right - left) ** 2 / (4 * (left + right))
        middle = cycle * t + lead
        same: dict[int, dict[float, list[int]]] = {}
        for choice in np.flatnonzero(needed[level.part] & (height > 1e-9)).tolist():
            if (part := int(level.part[choice])) not in known:
                same.setdefault(part, {}).setdefault(float(cycle[choice]), []).append(choice)
        for part, cycles in same.items():
            picks.ranges.checkpoint()
            known[part] = bulge = variables.add()
            bulge.setub(max(float(height[o]) for o, *_ in cycles.values()) + 1e-6)
            o = picks.options.taken[node][part]
            bulge.value = min(
                max(float(size[o] * (math.sqrt(middle[o]) - first[o] - slope[o] * t)), 0.0), bulge.ub
            )
            for own in cycles.values():
                o, share = own[0], float(cycle[own[0]] * t / middle[own[0]])
                curve = float(size[o] * math.sqrt(middle[o])) * pyo.sqrt(share * model.t_scaled + (1 - share))
                line = float(size[o] * first[o]) + float(size[o] * slope[o] * t) * model.t_scaled
                unused = 1 - pyo.quicksum(picks.binaries[node][choice] for choice in own)
                rows.add(curve - line - float(height[o]) * unused <= bulge)
        return {part: bulge for part, bulge in known.items() if needed[part]}
