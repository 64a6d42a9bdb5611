"""Black boxes: a further cost as a plain function, of which nothing is known but its values."""

import math
import secrets
import traceback
from collections.abc import Callable, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import cached_property, partial, update_wrapper
from numbers import Real
from pathlib import Path
from typing import Any, overload

import numpy as np

from sc3opt.errors import IllPosedError, InputError
from sc3opt.extension.line_search import least_cycle
from sc3opt.extension.variant import ExtensionError
from sc3opt.functions.watchdog import Overdue, Watchdog
from sc3opt.problem import outside
from sc3opt.problem.cost_models import unit_costs
from sc3opt.problem.instance import Instance
from sc3opt.problem.policy import Policy
from sc3opt.problem.quantities import Quantities, total
from sc3opt.problem.scorer import Score, score_unwatched
from sc3opt.problem.usage import CycleConstraints
from sc3opt.settings import positive_number
from sc3opt.text import printable, quoted

_Cost = Callable[[Policy, Instance], Any]
_SECONDS = 10.0


class BlackBox:
    """What `black_box` makes of a function. It can still be called as that function."""

    def __init__(self, function: _Cost, time_limit: float) -> None:
        if not callable(function):
            raise ExtensionError(f"a black box is a function(policy, instance), not {quoted(function)}")
        update_wrapper(self, function, updated=())
        self.function, self.time_limit = function, positive_number("time_limit", time_limit)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        """Call the function."""
        return self.function(*arguments, **keywords)


@overload
def black_box(function: _Cost, *, time_limit: float = ...) -> BlackBox: ...
@overload
def black_box(*, time_limit: float = ...) -> Callable[[_Cost], BlackBox]: ...
def black_box(function: Any = ..., *, time_limit: float = _SECONDS) -> Any:
    """Mark ``function(policy, instance)`` as a further cost, for `Instance.extend` (docs/black-boxes.md).

    It returns a cost per unit of time, of any sign, or infinity to rule the policy out. ``policy.t`` is
    always given, and the instance comes without its extensions. No method proves an optimum under it.

    Parameters
    ----------
    time_limit
        Seconds after which one call counts as hanging.
    """
    return partial(BlackBox, time_limit=time_limit) if function is ... else BlackBox(function, time_limit)


class BlackBoxExtension:
    """A black box as it was when it extended an instance. It stands among the instance's extensions."""

    is_black_box = True
    built_in = None
    indexed = ()

    def __init__(self, function: _Cost, time_limit: float) -> None:
        from sc3opt.functions.snapshot import Snapshot

        named = getattr(function, "func", function)
        self.name = printable(getattr(named, "__name__", type(named).__name__))
        self._file = printable(Path(getattr(getattr(named, "__code__", None), "co_filename", "")).name)
        self.time_limit, self._unsendable = time_limit, ""
        try:
            self._snapshot = Snapshot(function)
            self.digest = self._snapshot.hash
        except InputError as error:  # It holds something like an open file, so it equals no other.
            self.function, self.digest, self._unsendable = function, secrets.token_hex(32), str(error)

    def __repr__(self) -> str:
        return f"BlackBox({self.name})"

    def __getstate__(self) -> dict[str, Any]:
        if self._unsendable:
            raise ExtensionError(f"black box {self.name}: {self._unsendable}")
        return {name: value for name, value in vars(self).items() if name != "function"}

    @cached_property
    def function(self) -> _Cost:
        """The function, with the values that it saw. Later edits in a notebook do not reach it."""
        try:
            return self._snapshot.open()
        except Exception as error:
            raise ExtensionError(
                f"black box {self.name} could not be brought to this process: {_said(error)}"
            ) from error

    def cost(self, policy: Policy, plain: Instance, watchdog: Watchdog) -> float:
        """Call the function, and raise `ExtensionError` unless a number or infinity comes back."""
        function = self.function
        try:
            value = watchdog.call(self.time_limit, function, policy, plain)
        except Overdue as error:
            raise ExtensionError(
                f"black box {self.name} did not return within {self.time_limit:g} s{self._place(error)} for "
                f"{_short(policy)}. If it needs longer, write @sc3opt.black_box(time_limit=SECONDS)"
            ) from None
        except (Exception, SystemExit) as error:
            raise ExtensionError(
                f"black box {self.name}(policy, instance) failed with {_said(error)}{self._place(error)} for "
                f"{_short(policy)}"
            ) from error
        if (number := value if type(value) is float else _number(value)) > -math.inf:
            return number
        raise ExtensionError(
            f"black box {self.name} returned {'NaN' if _is_nan(value) else quoted(value)} for "
            f"{_short(policy)}: it must return one number, or math.inf to rule the policy out"
        )

    def _place(self, error: BaseException) -> str:
        code = getattr(getattr(self.function, "func", self.function), "__code__", None)
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if code is not None and frame.filename == code.co_filename]
        return f" ({self._file}, line {own[-1].lineno})" if own else ""


def as_black_box(function: object) -> BlackBoxExtension | None:
    """Return the extension that a marked function, or a partial of one, stands for; None for any other."""
    if isinstance(function, partial) and isinstance(box := function.func, BlackBox):
        return BlackBoxExtension(partial(box.function, *function.args, **function.keywords), box.time_limit)
    return (
        BlackBoxExtension(function.function, function.time_limit) if isinstance(function, BlackBox) else None
    )


def without_black_boxes(instance: Instance) -> Instance:
    """Return the instance with its other extensions alone."""
    others = tuple(each for each in instance.extensions if not each.is_black_box)
    return instance.cached("without black boxes", lambda: instance.replace(extensions=others))


def black_box_score(instance: Instance, policy: Policy, cost_model: str) -> Score:
    """Score a policy that fits the instance: as without the black boxes, and then add their costs."""
    boxes, stated = instance.black_boxes, without_black_boxes(instance)
    plain = stated.cached("plain", lambda: stated.replace(extensions=())) if stated.extensions else stated
    for box in boxes:
        _ = box.function  # Its imports are no part of a call's time.
    with Watchdog(min(box.time_limit for box in boxes)) as watchdog, outside.unnoticed():

        def further(timed: Policy) -> list[float]:
            return [box.cost(timed, plain, watchdog) for box in boxes]

        if policy.t is None:
            policy = _at(policy, _best_cycle(stated, policy, cost_model, further))
        scored = score_unwatched(stated, policy, cost_model)
        values = further(scored.policy)
    costs, broken, cost = dict(scored.breakdown.get("extension", {})), list(scored.violations), scored.cost
    for box, value in zip(boxes, values, strict=True):
        if value == math.inf:
            broken.append(f"black box {box.name} rules this policy out")
        else:
            costs[box.name], cost = costs.get(box.name, 0.0) + value, cost + value
    breakdown = {**scored.breakdown, **({"extension": costs} if costs else {})}
    return replace(scored, instance=instance, cost=cost, breakdown=breakdown, violations=tuple(broken))


def _best_cycle(
    stated: Instance, policy: Policy, cost_model: str, further: Callable[[Policy], Sequence[float]]
) -> float:
    """Search around the ``t`` that is best without the black boxes."""
    quantities = Quantities(stated, policy, cost_model)
    curve = total(quantities.terms(unit_costs(stated)))
    low, high = (
        CycleConstraints(stated, policy, quantities).window() if stated.has_limits else (0.0, math.inf)
    )
    try:
        start = score_unwatched(stated, policy, cost_model)
    except IllPosedError:  # The black boxes may yet give t a best value.
        t = min(max(1.0, low), high) or 1.0
    else:
        t = start.t
        if not start.feasible or low >= high:
            return t

    def cost(t: float) -> float:
        if not stated.extensions:
            return curve.at(t) + sum(further(policy.with_cycle(t)))
        scored = score_unwatched(stated, _at(policy, t), cost_model)
        return scored.cost + sum(further(scored.policy)) if scored.feasible else math.inf

    best = least_cycle(cost, t, low, high)
    if not 0 < best < math.inf:
        raise IllPosedError(
            f"with its black box, the cost of {_short(policy)} still falls at a t that is a million times "
            f"{'longer' if best else 'shorter'} than the best without. Return math.inf beyond t's range"
        )
    return best


def _at(policy: Policy, t: float) -> Policy:
    return policy.with_cycle(t).with_variables(policy.variables)


def _number(value: object) -> float:
    """Return NaN for what is not one number."""
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        return math.nan
    try:
        return float(value)
    except (OverflowError, ValueError):
        return math.nan


def _is_nan(value: object) -> bool:
    return isinstance(value, float | np.floating) and math.isnan(value)


def _said(error: BaseException) -> str:
    return f"{type(error).__name__}: {printable(' '.join(str(error).split())[:300])}"


def _short(policy: Policy) -> str:
    """Describe a policy for a message."""
    k1 = ", ".join(map(str, policy.k1[:10].tolist())) + ", ..." * (len(policy) > 10)
    return f"k1 = [{k1}]" + ("" if policy.t is None else f" and t = {policy.t:.6g}")
