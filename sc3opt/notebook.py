"""The hook by which notebooks show instances, policies and results as tables."""


class Shown:
    """A base for classes that `sc3opt.analysis.views.catalogue` has a view of."""

    __slots__ = ()

    def _repr_html_(self) -> str:
        from sc3opt.analysis.views.catalogue import html_of  # Late: the views import what they show.

        return html_of(self)
