"""Certificates of optimality, and the checker behind ``sc3opt verify`` (docs/certificates.md).

Names are imported on first use, so that a solver, which needs only `document`, never loads the checker.
"""

from typing import TYPE_CHECKING

from sc3opt.lazy import lazy_names

if TYPE_CHECKING:
    from sc3opt.certificate.checker import check, verify
    from sc3opt.certificate.document import Certificate, read_certificate, write_certificate
    from sc3opt.certificate.proof import Proof, Rejected, Undecided, Unproven

__all__ = [
    "Certificate",
    "Proof",
    "Rejected",
    "Undecided",
    "Unproven",
    "check",
    "read_certificate",
    "verify",
    "write_certificate",
]

_HOMES = {
    "checker": ("check", "verify"),
    "document": ("Certificate", "read_certificate", "write_certificate"),
    "proof": ("Proof", "Rejected", "Undecided", "Unproven"),
}

__getattr__ = lazy_names(__name__, _HOMES)
