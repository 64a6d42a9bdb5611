"""``sc3opt verify``."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from sc3opt.cli.common import EXIT_NO_POLICY, PATH, instance_argument, json_option, print_json, say

if TYPE_CHECKING:
    from sc3opt.problem.instance import Instance


@click.command()
@instance_argument
@click.argument("certificate", type=PATH)
@json_option
def verify(instance: "Instance", certificate: Path, as_json: bool) -> None:
    """Check a certificate of optimality.

    CERTIFICATE comes from "sc3opt solve FILE --certificate PATH". The exit code is 0 if it proves its
    policy optimal for the instance in FILE, and 1 if it is rejected.
    """
    from sc3opt.certificate import Rejected, read_certificate
    from sc3opt.certificate import verify as check
    from sc3opt.problem.scorer import score

    claim = read_certificate(certificate)
    try:
        bound = check(instance, claim)
    except Rejected as reason:
        if as_json:
            print_json({"verified": False, "cost": None, "lower_bound": None, "reason": str(reason)})
        say(f"{certificate}: rejected: {reason}")
        raise click.exceptions.Exit(EXIT_NO_POLICY) from None
    cost = score(instance, claim.policy, claim.cost_model).cost
    if as_json:
        print_json({"verified": True, "cost": cost, "lower_bound": min(bound, cost), "reason": None})
    else:
        click.echo(
            f"Verified: the policy costs {cost:,.10g} under the cost model {claim.cost_model}, "
            f"and none costs less than {bound:,.10g} ({len(claim.intervals):,} intervals of t)."
        )
