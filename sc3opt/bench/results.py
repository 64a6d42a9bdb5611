"""Reading a folder of results, and what the runs on an instance say about its optimum and each other."""

import json
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from sqlite3 import Connection
from typing import Any, Literal

import numpy as np
import pandas as pd

from sc3opt.bench.gaps import ZERO, relative_gap
from sc3opt.bench.isolation.messages import unpack
from sc3opt.bench.references import Known
from sc3opt.bench.shards import read_sharding
from sc3opt.bench.store import reading
from sc3opt.errors import InputError
from sc3opt.files import write_table
from sc3opt.problem.policy import Policy
from sc3opt.problem.result import OPTIMALITY_GAP
from sc3opt.text import quoted

COLUMNS: dict[str, Any] = {
    "instance": str,
    "method": str,
    "status": str,
    "cost": float,
    "lower_bound": float,
    "reference": float,
    "gap": float,
    "seconds": float,
    "reference_kind": str,
    "bound_violation": bool,
    "family": str,
    "items": "int64",
    "repeat": "int64",
    "seed": "int64",
    "cost_model": str,
    "parameters": str,
    "time_limit": float,
    "memory_limit": float,
    "source": str,
    "digest": str,
    "run": str,
    "session": "int64",
    "message": str,
    "log": str,
    "evaluations": float,
    "max_evaluations": float,
    "counting": str,
    "late": bool,
    "stopped": str,
    "first_call": bool,
    "model": str,
    "grid": str,
    "held_out": bool,
    "best_known": float,
    "gap_to_best_known": float,
    "best_bound": float,
    "gap_to_bound": float,
    "bound_source": str,
    "refuted_bound": float,
}
"""The instances' tags follow these, a column each."""
_TRACE_COLUMNS = ("instance", "method", "repeat", "evaluations", "seconds", "cost", "gap", "run")

_COUNTS = ("evaluations", "max_evaluations")
_CURRENT = """
SELECT instance, method, status, cost, lower_bound, seconds, family, items, repeat, seed, cost_model,
       parameters, time_limit, memory_limit, source, digest, key AS run, session, message, log,
       evaluations, max_evaluations, counting, late, stopped, first_call, model, grid, held_out, tags,
       trusted, is_reference, best_known, bound AS convex_bound, {} AS trace
FROM plan JOIN runs USING (key)
JOIN (
    SELECT digest, cost_model, min(cost) AS best_known
    FROM (SELECT digest, cost_model, cost FROM runs UNION ALL SELECT digest, cost_model, cost FROM known)
    GROUP BY 1, 2
) USING (digest, cost_model)
LEFT JOIN convex_bounds USING (digest, cost_model)
ORDER BY position
"""
_UNFINISHED = "SELECT count(*) FROM plan WHERE NOT is_reference AND key NOT IN (SELECT key FROM runs)"


@dataclass(frozen=True)
class Results:
    """One state of a store, read once for all that is made of it.

    Attributes
    ----------
    runs
        The rows of `frame`, and those of the references, marked ``is_reference``.
    lacking
        Names the shards of the study that are missing or unfinished here.
    """

    runs: pd.DataFrame
    unfinished: int
    sessions: list[dict[str, Any]]
    lacking: str = ""

    @cached_property
    def _shown(self) -> pd.DataFrame:
        # The run behind the gaps is no contender, but a false proof must be seen.
        runs, hidden = self.runs, self.runs["is_reference"].astype(bool)
        exposed = hidden & runs["bound_violation"] & ~runs["run"].isin(runs.loc[~hidden, "run"])
        runs = runs.assign(method=runs["method"].mask(exposed, runs["method"] + " (reference)"))
        return runs[~hidden | exposed].reset_index(drop=True)

    @cached_property
    def frame(self) -> pd.DataFrame:
        """What `load_results` returns."""
        frame = _with_tags(self._shown[list(COLUMNS)].astype(COLUMNS), self._shown["tags"])
        frame.attrs = {"unfinished": self.unfinished, "jobs": _jobs(self.sessions)}
        frame.attrs |= {"lacking": self.lacking} if self.lacking else {}
        return frame

    @cached_property
    def traces(self) -> pd.DataFrame:
        """What `load_traces` returns."""
        runs = self._shown[self._shown["cost"].notna()]
        ends = runs[["evaluations", "seconds", "cost"]].to_numpy(dtype="<f8")
        stored = runs["trace"].tolist()
        blobs = [b if isinstance(b, bytes) else end.tobytes() for b, end in zip(stored, ends, strict=True)]
        points = np.frombuffer(b"".join(blobs), "<f8").reshape(-1, 3)
        rows = np.repeat(np.arange(len(runs)), [len(blob) // 24 for blob in blobs])
        traces = runs[["instance", "method", "repeat", "run", "reference"]].take(rows).reset_index(drop=True)
        traces[["evaluations", "seconds", "cost"]] = points
        traces["gap"] = relative_gap(traces["cost"], traces["reference"])
        return traces[list(_TRACE_COLUMNS)]

    def write(self, folder: Path) -> None:
        """Write results.csv and traces.csv, with empty cells for what is not known."""
        for name, frame in (("results.csv", self.frame), ("traces.csv", self.traces)):
            columns = (_cells(frame[column], column in _COUNTS) for column in frame)
            write_table(folder / name, list(frame.columns), zip(*columns, strict=True), overwrite=True)


def _jobs(sessions: list[dict[str, Any]]) -> str:
    """Give each session's jobs and cores, both 0 on a cluster. As text, which pandas need not copy."""
    machines = {session["id"]: session["hardware"] for session in sessions}
    return json.dumps(
        {n: [0, 0] if "workers" in m else [m.get("jobs", 1), m.get("cores", 0)] for n, m in machines.items()}
    )


def _cells(column: pd.Series, whole: bool) -> list[Any]:
    values = column.tolist()
    return [int(value) if value == value else None for value in values] if whole else values


def _with_tags(frame: pd.DataFrame, tags: pd.Series) -> pd.DataFrame:
    """Add a column for each tag. One that bears a column's name and says otherwise becomes ``tag_NAME``."""
    codes, texts = pd.factorize(tags)
    table = pd.DataFrame([json.loads(text) for text in texts], index=range(len(texts)))
    columns = {}
    for name in table:
        values = table[name].take(codes).reset_index(drop=True)
        if name not in COLUMNS:
            columns[name] = values
        elif name == "family" and (frame[name][values.notna()] == "").all():
            frame[name] = frame[name].mask(values.notna(), values.astype(str))
        elif not (values.isna() | (values.astype(object) == frame[name].astype(object))).all():
            columns[f"tag_{name}"] = values
    return pd.concat([frame, pd.DataFrame(columns)], axis=1) if columns else frame


def load(folder: str | Path, traces: bool = True) -> Results:
    """Read the study last benched in a folder."""
    with reading(folder) as database:
        cursor = database.execute(_CURRENT.format("trace" if traces else "NULL"))
        runs = pd.DataFrame(cursor.fetchall(), columns=[column[0] for column in cursor.description])
        (unfinished,) = database.execute(_UNFINISHED).fetchone()
        sessions, sharding = _sessions(database), read_sharding(database)
        known = list(map(Known._make, database.execute("SELECT * FROM known")))
        chosen = database.execute("SELECT 1 FROM chosen_reference WHERE kind = 'best-known'").fetchone()
    types = COLUMNS | {"convex_bound": float}
    runs = runs.astype({name: kind for name, kind in types.items() if name in runs})
    runs = _with_references(runs, known, to_best_known=bool(chosen))
    return Results(runs, unfinished, sessions, lacking=sharding.lacking() if sharding else "")


def load_results(folder: str | Path) -> pd.DataFrame:
    """Return a row for each finished run of the study last benched in a folder.

    docs/benchmarking.md lists the columns. Unknown numbers are NaN, and unknown text is empty.
    ``attrs["unfinished"]`` counts the runs that are still to be made. If the folder holds only some
    shards of a study, ``attrs["lacking"]`` names the others.
    """
    return load(folder, traces=False).frame


def load_traces(folder: str | Path) -> pd.DataFrame:
    """Return a row for each improvement in each run of `load_results` that has a policy.

    The columns are ``instance``, ``method``, ``repeat``, ``evaluations``, ``seconds``, ``cost``, ``gap`` and
    ``run``. A method that only answers at its end has that one row.
    """
    return load(folder).traces


def factors(frame: pd.DataFrame) -> list[str]:
    """Name the columns of `load_results` that hold the instances' tags, such as a design's factors."""
    return [name for name in frame.columns if name not in COLUMNS]


def load_sessions(folder: str | Path) -> list[dict[str, Any]]:
    """Describe every bench on a folder, oldest first.

    Each has ``id`` (the results' ``session``), ``command``, ``started``, ``finished`` (None if it was
    interrupted), ``versions`` and ``hardware``.
    """
    with reading(folder) as database:
        return _sessions(database)


def _sessions(database: Connection) -> list[dict[str, Any]]:
    names = ("id", "command", "started", "finished", "versions", "hardware")
    rows = database.execute(f"SELECT {', '.join(names)} FROM sessions ORDER BY id").fetchall()
    return [dict(zip(names, (*row[:4], *map(json.loads, row[4:])), strict=True)) for row in rows]


def load_policy(folder: str | Path, run: str) -> Policy | None:
    """Return the policy of the row with this value of ``run``; None if that run found none."""
    integers, t, sizes = _stored(folder, run, "integers, t, sizes")
    return None if integers is None else unpack(zlib.decompress(integers), t, json.loads(sizes or "[]"))


def load_details(folder: str | Path, run: str) -> dict[str, Any]:
    """Return the ``details`` of the `Outcome` of the row with this value of ``run``, as JSON holds them."""
    (details,) = _stored(folder, run, "details")
    return {} if details is None else json.loads(zlib.decompress(details))


def _stored(folder: str | Path, run: str, columns: str) -> tuple[Any, ...]:
    with reading(folder) as database:
        row = database.execute(f"SELECT {columns} FROM runs WHERE key = ?", (str(run),)).fetchone()
    if row is None:
        raise InputError(f"{folder}: there is no run {quoted(run)}: take one from the results' column run")
    return tuple(row)


_ROUNDING = 1e-12


def _with_references(runs: pd.DataFrame, known: Sequence[Known], to_best_known: bool) -> pd.DataFrame:
    """Add the references, the gaps to them and ``bound_violation``, and demote false proofs.

    Parameters
    ----------
    runs
        With ``cost_model``, ``digest``, ``status``, ``trusted``, ``cost``, ``lower_bound``, ``message``,
        ``best_known`` (the lowest cost ever scored on the instance) and ``convex_bound``.
    to_best_known
        Whether the reference of an instance without a proof is its best known cost, even if it has a bound.
    """
    runs = runs.copy()
    best, trusted = runs["best_known"], runs["trusted"].astype(bool)
    upper_bound = best + OPTIMALITY_GAP * best.abs()
    optimal = runs["status"] == "optimal"
    undercut = runs["cost"] - (OPTIMALITY_GAP + _ROUNDING) * runs["cost"].abs() > best
    wrong = (runs["lower_bound"] > upper_bound) | (optimal & undercut)
    wrong |= (refuted := (runs["status"] == "infeasible") & best.notna())
    # `solve` drops a built-in method's bound if its own policy refutes it, and says so.
    runs["bound_violation"] = wrong | (trusted & runs["message"].str.contains("WRONG BOUND", regex=False))
    if wrong.any():
        runs.loc[refuted, ["status", "lower_bound"]] = "no-solution", np.inf
        runs.loc[wrong & optimal, "status"] = "feasible"
        runs.loc[wrong, "message"] = [_refutation(run) for run in runs[wrong].to_dict("records")]

    problems = runs.groupby(["cost_model", "digest"], sort=False).ngroup()

    def per_instance(values: pd.Series, how: Literal["any", "min", "max"]) -> pd.Series:
        return values.groupby(problems).transform(how)

    told = _told(runs, problems, known)
    proven = per_instance(optimal & trusted & ~wrong, "any") | told["optimum"].notna()
    convex = runs["convex_bound"].where(~(runs["convex_bound"] > upper_bound))
    own = per_instance(runs["lower_bound"].where(trusted & ~wrong), "max")
    bound, source = np.fmax(own, convex), pd.Series("derived", runs.index, dtype=object)
    for name, offered in (("library", told["library"]), ("supplied", told["supplied"].mask(proven))):
        higher = offered.notna() & ~(offered <= bound)
        bound, source = bound.mask(higher, offered), source.mask(higher, name)
    bound = bound.mask(bound > best, best)
    # Between a bound of 0 or less and a positive cost, the optimum may be 0: no relative gap is then known.
    telling = bound.where((bound > ZERO) | (best < -ZERO) | (best - bound <= ZERO))
    # Where a proof was contradicted and no bound is left, something is wrong that no gap should hide.
    suspect = per_instance(wrong & trusted, "any") & bound.isna()
    to_best = best.notna() & (to_best_known | (telling.isna() & ~suspect))
    # A proof allows a slightly lower cost. That is nearer the optimum, and keeps every gap at 0 or above.
    lowest = np.fmin(per_instance(runs["cost"], "min"), told["cost"])
    kinds = [proven, to_best, telling.notna() & (source == "supplied"), telling.notna()]
    runs["reference_kind"] = np.select(kinds, ["optimum", "best-known", "supplied-bound", "bound"], "")
    runs["reference"] = np.select(kinds, [lowest, best, bound, bound], np.nan)
    runs["best_known"] = best.mask(proven, lowest)
    runs["best_bound"], runs["bound_source"] = bound, source.where(bound.notna(), "")
    runs["refuted_bound"] = told["refuted"]
    runs["gap"] = relative_gap(runs["cost"], runs["reference"])
    runs["gap_to_best_known"] = relative_gap(runs["cost"], runs["best_known"])
    runs["gap_to_bound"] = relative_gap(runs["cost"], telling)
    return runs


def _told(runs: pd.DataFrame, problems: pd.Series, known: Sequence[Known]) -> pd.DataFrame:
    """Give each run what was known beforehand of its instance.

    That is the lowest ``cost``, the library's ``optimum``, the highest bound of the ``library`` and the
    highest ``supplied`` one that no cost refutes, and the highest one that is ``refuted``.
    """
    names = ("cost", "optimum", "library", "supplied", "refuted")
    firsts = runs.loc[~problems.duplicated(), ["digest", "cost_model", "best_known"]]
    values = {name: np.full(len(firsts), np.nan) for name in names}
    places = {(d, m): (n, best) for n, (d, m, best) in enumerate(firsts.to_numpy() if known else ())}
    for row in (row for row in known if row[:2] in places):
        place, best = places[row[:2]]
        cost, bound = (np.nan if value is None else value for value in (row.cost, row.bound))
        undercut = row.proven and cost - (OPTIMALITY_GAP + _ROUNDING) * abs(cost) > best
        refuted = undercut or bound > best + OPTIMALITY_GAP * abs(best)
        name = "refuted" if refuted else "supplied" if row.supplied_by else "library"
        values[name][place] = np.fmax(values[name][place], bound)
        values["cost"][place] = np.fmin(values["cost"][place], cost)
        if row.proven and not refuted:
            values["optimum"][place] = cost
    return pd.DataFrame({name: values[name][problems.to_numpy(np.intp)] for name in names}, runs.index)


def _refutation(run: dict[Any, Any]) -> str:
    text = f"WRONG BOUND: it claims {run['lower_bound']:.12g}, but a policy costs {run['best_known']:.12g}"
    return "; ".join(filter(None, [text, run["message"].partition("WRONG BOUND")[0].rstrip("; ")]))
