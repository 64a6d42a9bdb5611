"""``sc3opt verify``."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

import click

from sc3opt.cli.common import EXIT_NO_POLICY, PATH, instance_argument, json_option, print_json, say
from sc3opt.display.terminal import print_text
from sc3opt.text import counted

if TYPE_CHECKING:
    from sc3opt.certificate import Certificate, Proof
    from sc3opt.problem.instance import Instance


def _fraction(context: click.Context, option: click.Parameter, value: float | None) -> float | None:
    if value is not None and not 1e-6 <= value < 1:
        raise click.BadParameter(f"{value:g} is not a fraction from 1e-6 up to 1")
    return value


@click.command()
@instance_argument
@click.argument("certificate", type=PATH)
@click.option(
    "--gap",
    type=float,
    callback=_fraction,
    metavar="G",
    help="Under limits, exit with 0 also if the proven gap is at most this fraction.",
)
@json_option
def verify(instance: "Instance", certificate: Path, gap: float | None, as_json: bool) -> None:
    """Check a certificate of optimality.

    CERTIFICATE comes from "sc3opt solve FILE --certificate PATH". The exit code is 0 if it proves its
    policy optimal for the instance in FILE, and 1 if it does not. Under limits a certificate may prove
    only a gap, which is then stated.
    """
    from sc3opt.certificate import Rejected, Unproven, check, read_certificate
    from sc3opt.errors import UnsupportedError
    from sc3opt.problem.posedness import check_well_posed
    from sc3opt.problem.scorer import score

    claim = read_certificate(certificate)
    if instance.extensions:
        raise UnsupportedError("certificates do not cover extensions: leave out --extend")
    if claim.digest == instance.digest:
        check_well_posed(instance, claim.cost_model)
    try:
        proof = check(instance, claim)
        scored = score(instance, claim.policy, claim.cost_model)
        if not scored.feasible:  # The scorer has the last word on what is feasible.
            raise Rejected(f"its policy is infeasible: {scored.violations[0]}")
    except Rejected as reason:
        if as_json:
            unknown = dict.fromkeys(("cost", "lower_bound", "gap"))
            print_json({"verified": False, **unknown, "reason": str(reason)})
        say(f"{certificate}: rejected: {reason}")
        raise click.exceptions.Exit(EXIT_NO_POLICY) from None
    cost = scored.cost
    if as_json:
        figures = {"cost": cost, "lower_bound": min(proof.lower_bound, cost), "gap": proof.gap}
        known = {name: value if math.isfinite(value) else None for name, value in figures.items()}
        unproven = None if proof.optimal else str(Unproven(proof))
        print_json({"verified": proof.optimal, **known, "reason": unproven})
    else:
        print_text(_verdict(proof, cost, claim, instance.has_limits))
    if not (proof.optimal or (gap is not None and proof.gap <= gap)):
        raise click.exceptions.Exit(EXIT_NO_POLICY)


def _verdict(proof: "Proof", cost: float, claim: "Certificate", limited: bool) -> str:
    policy = "the policy keeps the limits and costs" if limited else "the policy costs"
    facts = f"{policy} {cost:,.10g} under the cost model {claim.cost_model}"
    if proof.lower_bound == -math.inf:
        return f"Not proven optimal: {facts}, but the certificate's prices give no lower bound."
    intervals = counted(len(claim.intervals), "interval")
    facts += f", and none costs less than {proof.lower_bound:,.10g} ({intervals} of t)."
    if proof.optimal:
        return f"Verified: {facts}" + (f" That leaves a gap of {proof.gap:.2g}: it is optimal." * limited)
    return f"Not proven optimal: {facts} The certificate alone proves a gap of {proof.gap:.2g}."
