"""The hook by which notebooks show instances, policies and results as tables."""

from importlib import import_module


class Shown:
    """A base for classes that `sc3opt.analysis.views.catalogue` has a view of."""

    __slots__ = ()

    def _repr_html_(self) -> str:
        # The views depend on the classes that they show, so they are found by name when a notebook asks.
        return import_module("sc3opt.analysis.views.catalogue").html_of(self)
