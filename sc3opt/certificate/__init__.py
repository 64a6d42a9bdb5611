"""Certificates of optimality, and the checker behind ``sc3opt verify`` (docs/exact.md)."""

from sc3opt.certificate.checker import Rejected, verify
from sc3opt.certificate.document import Certificate, read_certificate, write_certificate

__all__ = ["Certificate", "Rejected", "read_certificate", "verify", "write_certificate"]
