"""A result's tables and pictures."""

from dataclasses import dataclass
from typing import Any

from . import _native


class Report:
    """A result's tables and pictures, which a notebook shows. They are drawn when they are first asked for."""

    def __init__(self, native: _native.Report) -> None:
        self._forms: _native.Report | tuple[str, str, str, list[str]] = native

    @property
    def text(self) -> str:
        """The tables, as the program prints them."""
        return self._rendered()[0]

    @property
    def html(self) -> str:
        """A whole page that needs no other file, as the program's --report writes it."""
        return self._rendered()[1]

    @property
    def charts(self) -> list[str]:
        """Each picture as SVG. A design's first is of the array, its beams, the users and the targets."""
        return list(self._rendered()[3])

    def _rendered(self) -> tuple[str, str, str, list[str]]:
        if isinstance(self._forms, _native.Report):
            self._forms = self._forms.render()
        return self._forms

    def _repr_html_(self) -> str:
        return self._rendered()[2]

    def __repr__(self) -> str:
        return self.text

    def __getstate__(self) -> dict[str, Any]:
        return {"_forms": self._rendered()}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Reported:
    """A result that shows itself as its report."""

    report: Report

    def _repr_html_(self) -> str:
        return self.report._repr_html_()

    def __repr__(self) -> str:
        return self.report.text
