"""Compiled evaluation and minimisation of an extension's expressions. docs/separable.md has the proofs."""
