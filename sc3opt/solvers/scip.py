"""SCIP: Pyomo writes the model as an .nl file, and PySCIPOpt reads and solves it."""

import ctypes
import datetime
import math
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pyscipopt
from pyomo.common.errors import InfeasibleConstraintException
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.repn.plugins.nl_writer import NLWriter

from sc3opt.errors import UnsupportedError
from sc3opt.settings import Deadline
from sc3opt.solvers.trust import Trust
from sc3opt.solvers.waiting import wait_for

OPTIONS = {
    # SCIP's NLP solver has aborted the process on our models, and they do not need it.
    "nlp/disable": True,
    "numerics/feastol": 1e-7,
    # Left to tighten the LP's tolerance, SCIP asks for more than its LP solver can give, and aborts.
    "constraints/nonlinear/tightenlpfeastol": False,
    "limits/gap": 0.0,
    "misc/usesymmetry": 0,
    # Its handler would serve the whole process, whichever thread set it.
    "misc/catchctrlc": False,
    # The gap lies in the products. By default SCIP branches on them only once no binary is fractional.
    "constraints/nonlinear/branching/mixfractional": 0.0,
    "constraints/nonlinear/branching/fracweight": 0.0,
    # For the same reason these gain little, and on long rows of binaries they can take minutes.
    "separating/aggregation/freq": -1,
    "separating/maxroundsroot": 5,
    "branching/pscost/priority": 100_000,  # In place of strong branching.
    **{f"heuristics/{name}/freq": -1 for name in ("clique", "locks", "vbounds")},
    # After presolving, SCIP 10 has reported bounds above the optimum. The ranges are already tight.
    "presolving/maxrounds": 0,
    "presolving/maxrestarts": 0,
}

# These start a SCIP of their own, with presolving. On integers without an end it has ignored the time limit.
_NESTED = ("undercover", "rens", "rins", "alns", "crossover", "gins", "lpface", "completesol", "ofins")

_ENDINGS = {
    "optimal": TerminationCondition.convergenceCriteriaSatisfied,
    "gaplimit": TerminationCondition.convergenceCriteriaSatisfied,
    "timelimit": TerminationCondition.maxTimeLimit,
    "infeasible": TerminationCondition.provenInfeasible,
    "unbounded": TerminationCondition.unbounded,
    "inforunbd": TerminationCondition.infeasibleOrUnbounded,
    **dict.fromkeys(("primallimit", "duallimit"), TerminationCondition.objectiveLimit),
    **dict.fromkeys(("nodelimit", "totalnodelimit", "stallnodelimit"), TerminationCondition.iterationLimit),
}

_quiet_calls: list[None] = []  # An entry for each call that is under way, in any thread.


class ScipError(UnsupportedError):
    """SCIP cannot read the model, or gave up, as a rule over numerical trouble in an LP."""


class _OutOfTime(Exception):
    pass


def minimise(
    model: Any,
    deadline: Deadline,
    options: Mapping[str, Any],
    *,
    cutoff: float = math.inf,
    first: Any = None,
    log: bool = False,
    checkpoint: Callable[[], None] = lambda: None,
) -> Results:
    """Minimise a model's objective, starting from its variables' values, and load the best solution.

    Where SCIP cannot be trusted, the results claim nothing: they have no bound, are neither optimal nor
    infeasible, and ``extra_info["doubt"]`` says why. Otherwise that is None.

    Parameters
    ----------
    options
        SCIP's parameters, beyond `OPTIONS`.
    cutoff
        Look only for solutions below this. The bound is then at most this, even if there is none.
    first
        A variable to branch on before any other, while products with it leave a gap.
    checkpoint
        Called while the model is translated; it may raise.
    """
    results = Results()
    results.solver_name, results.objective_bound = "scip", -math.inf
    results.extra_info["NNodes"], results.extra_info["doubt"] = 0, None
    results.timing_info.start_timestamp = datetime.datetime.now(datetime.UTC)
    started = time.perf_counter()

    def check() -> None:
        checkpoint()
        if deadline.passed:
            raise _OutOfTime

    with (
        _errors_shown(log),
        tempfile.TemporaryDirectory(prefix="sc3opt-", ignore_cleanup_errors=True) as folder,
    ):
        scip = pyscipopt.Model()
        scip.hideOutput()
        try:
            variables = _write(model, Path(folder), check)
            # Reading, setting up and freeing cannot be cut short, and together take about as long as writing.
            reserve = time.perf_counter() - started
            if deadline.remaining < 2 * reserve:
                raise _OutOfTime
            _read(scip, Path(folder))
            trust = Trust(model, check)
            check()
            limits = {"limits/time": min(max(deadline.remaining - reserve / 2, 0.0), 1e19)}
            scip.setParams(OPTIONS | {"display/verblevel": 4 if log else 0} | limits | dict(options))
            if any(v.is_integer() and None in v.bounds for v in variables):
                scip.setParams({f"heuristics/{name}/freq": -1 for name in _NESTED})
            if first is not None:
                _prefer(scip, {str(place) for place, v in enumerate(variables) if v is first})
            if cutoff < math.inf:
                scip.setObjlimit(cutoff)
            results.solver_log = _optimise(scip, Path(folder, "log") if log else None)
            _report(scip, variables, cutoff, results)
            if doubt := trust.doubt(results.objective_bound):
                _withdraw(results, doubt)
        except _OutOfTime:
            results.termination_condition = TerminationCondition.maxTimeLimit
        except InfeasibleConstraintException:  # A constraint is left without variables, and false.
            results.termination_condition = TerminationCondition.provenInfeasible
            results.objective_bound = cutoff
        scip.freeProb()  # Not after an exception: a second Ctrl-C leaves SCIP running.
    results.timing_info.wall_time = time.perf_counter() - started
    return results


@contextmanager
def _errors_shown(shown: bool) -> Iterator[None]:
    """SCIP prints its errors even with its output hidden. One switch, for the whole process, stops that."""
    library = ctypes.CDLL(pyscipopt.scip.__file__)
    if shown or not hasattr(library, "SCIPmessageSetErrorPrinting"):  # Windows does not find it this way.
        yield
        return
    _quiet_calls.append(None)
    try:
        library.SCIPmessageSetErrorPrinting(None, None)
        yield
    finally:
        _quiet_calls.pop()
        if not _quiet_calls:
            library.SCIPmessageSetErrorPrintingDefault()


class _Watched:
    """A model or a file that calls ``check`` as the writer goes through it."""

    def __init__(self, target: Any, check: Callable[[], None]) -> None:
        self._target, self._check = target, check

    def __getattr__(self, name: str) -> Any:
        return getattr(self._target, name)

    def component_data_objects(self, *arguments: Any, **keywords: Any) -> Iterator[Any]:
        for component in self._target.component_data_objects(*arguments, **keywords):
            self._check()
            yield component

    def write(self, text: str) -> None:
        if text[:1] in ("C", "J"):  # The head of a constraint's part.
            self._check()
        self._target.write(text)


def _write(model: Any, folder: Path, check: Callable[[], None]) -> list[Any]:
    """Write the model, with each variable named by its place in the list that is returned."""
    with open(folder / "model.nl", "w", newline="", encoding="utf-8") as file:
        try:
            written = NLWriter().write(
                _Watched(model, check),
                _Watched(file, check),
                linear_presolve=False,
                scale_model=False,
                export_defined_variables=False,
            )
        except (ValueError, TypeError, KeyError, NotImplementedError) as error:
            raise ScipError(f"the model cannot be written for SCIP: {error}") from error
    # As bytes: SCIP would take the carriage return of a Windows line end for a part of the name.
    (folder / "model.col").write_bytes(b"".join(b"%d\n" % place for place in range(len(written.variables))))
    return written.variables


def _read(scip: Any, folder: Path) -> None:
    try:
        scip.readProblem(str(folder / "model.nl"))
    except Exception as error:  # PySCIPOpt raises nothing more specific.
        raise ScipError(
            "SCIP cannot read the model: it takes sums, products, quotients, powers, exp, log, sqrt, abs, "
            "sin and cos. Write anything else with integer variables"
        ) from error


def _prefer(scip: Any, names: set[str]) -> None:
    scip.setParam("constraints/nonlinear/branching/external", True)  # Its own rule knows no priorities.
    for variable in scip.getVars():
        if variable.name in names:
            scip.chgVarBranchPriority(variable, 1)


def _optimise(scip: Any, log: Path | None) -> str:
    """Solve, and copy the log to standard error as it grows. A file, unlike a pipe, never blocks SCIP."""
    shown: list[bytes] = []

    def show() -> None:
        if log is not None:
            with open(log, "rb") as file:
                file.seek(sum(map(len, shown)))
                shown.append(file.read())
            print(shown[-1].decode(errors="replace"), end="", file=sys.stderr, flush=True)

    def work() -> None:
        try:
            scip.optimizeNogil()
        except Exception as error:
            raise ScipError(f"SCIP failed: {error}") from error

    if log is not None:
        log.touch()
        scip.setLogfile(str(log))
    wait_for(work, scip.interruptSolve, show)
    scip.setLogfile(None)
    return b"".join(shown).decode(errors="replace")


def _withdraw(results: Results, doubt: str) -> None:
    results.extra_info["doubt"], results.objective_bound = doubt, -math.inf
    if results.termination_condition not in (_ENDINGS["timelimit"], _ENDINGS["nodelimit"]):
        results.termination_condition = TerminationCondition.unknown
    if results.solution_status == SolutionStatus.optimal:
        results.solution_status = SolutionStatus.feasible


def _report(scip: Any, variables: list[Any], cutoff: float, results: Results) -> None:
    ending = results.termination_condition = _ENDINGS.get(scip.getStatus(), TerminationCondition.unknown)
    bound = scip.getDualbound()
    results.objective_bound = min(
        math.copysign(math.inf, bound) if scip.isInfinity(abs(bound)) else bound, cutoff
    )
    results.extra_info["NNodes"] = scip.getNNodes()
    results.timing_info.scip_time = scip.getSolvingTime()
    best = scip.getBestSol() if scip.getNSols() else None
    converged = ending == TerminationCondition.convergenceCriteriaSatisfied
    if best is None or (objective := scip.getSolObjVal(best)) > cutoff:
        if converged:  # The bound has come within the gap of the cutoff.
            results.termination_condition = TerminationCondition.objectiveLimit
        return
    results.solution_status = SolutionStatus.optimal if converged else SolutionStatus.feasible
    results.incumbent_objective = objective
    for variable in scip.getVars():
        if (name := variable.name).isdigit():
            variables[int(name)].set_value(scip.getSolVal(best, variable), skip_validation=True)
