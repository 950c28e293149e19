"""What a run found."""

import html
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from . import _arviz, _getdist, _names, _native
from ._arguments import Array
from ._layout import Layout


class Summary(dict[str, Any]):
    """The contents of ``summary.json``. It prints as a table."""

    table: str

    def __repr__(self) -> str:
        return self.table


class Run:
    """Draws and diagnostics. Check ``converged`` and read ``warnings`` before you use the draws."""

    draws: Array
    """Shape (chain, draw, parameter), in your own coordinates."""
    log_density: Array
    """Shape (chain, draw): the function's value at each draw, plus any priors."""
    extras: Array
    """Shape (chain, draw, extra): what the function returned after its value."""
    names: list[str]
    indices: list[int]
    """Each sampled parameter's place in ``x0``. Without ``select`` they are all there."""
    evaluations: int
    rounds: int
    """Batches, one after another. With enough workers, these set the time."""
    converged: bool
    warnings: list[str]
    seed: int
    """With this seed, the same call gives the same draws."""
    # A pickle of format 1 has none of these, and one of format 2 lacks the first.
    _extra_names: Sequence[str] = ()
    _ranges: _getdist.Ranges | None = None
    _saved_fragment: str | None = None

    def __init__(
        self,
        results: _native.Results,
        source: _native.Session | Path | None,
        layout: Layout | None = None,
    ) -> None:
        self._results: _native.Results | None = results
        self._source, self._layout = source, layout
        self._json, self._table = results.summary()
        summary = self.summary()
        self.indices, extras, self._extra_names = results.layout()
        shape = (summary["chains"], summary["draws_per_chain"])
        draws, log_density, extra_values = results.arrays()
        self.draws = draws.reshape(*shape, len(self.indices))
        self.log_density = log_density.reshape(shape)
        self.extras = extra_values.reshape(*shape, extras)
        self.names = [row["name"] for row in summary["parameters"]]
        self.evaluations, self.rounds = summary["evaluations"], summary["costs"]["rounds"]
        self.converged, self.warnings = summary["converged"], summary["warnings"]
        self.seed, self._ranges = summary["seed"], results.ranges()

    @property
    def extra_names(self) -> list[str]:
        """A name for each of ``extras``: as declared, or else ``extra[1]`` and so on."""
        return list(self._extra_names) or _names.of_extras(self.extras.shape[2])

    @property
    def approximate(self) -> bool:
        """Whether the draws are an emulator's. Their ``log_density`` is then its own too."""
        return bool(self.summary().get("approximate"))

    @property
    def bias(self) -> float | None:
        """The estimated shift of the means, in standard deviations; None with explicit tuning.

        An emulator's covers the standard deviations and the outer quantiles too.
        """
        bias: float | None = self.summary()["bias"]
        return bias

    @property
    def noise_sd(self) -> float | None:
        """The measured standard deviation of one value's noise; None if it was not measured."""
        noise_sd: float | None = self.summary()["noise_sd"]
        return noise_sd

    @property
    def modes(self) -> list[dict[str, Any]]:
        """The modes that were found, the heaviest first: each one's ``point`` and ``share``."""
        modes: list[dict[str, Any]] = self.summary().get("modes", [])
        return [mode | {"point": np.array(mode["point"])} for mode in modes]

    @property
    def search(self) -> str | None:
        """A sentence on how far the search looked, and what it could have missed."""
        return self.summary().get("search")

    @property
    def acceptance_rate(self) -> float | None:
        """The share of the proposals that were accepted; None for the paper's samplers."""
        return self.summary().get("acceptance_rate")

    @property
    def best_point(self) -> Array | None:
        """The point with the highest log-density of all that were evaluated."""
        point = self.summary().get("best_point")
        return None if point is None else np.array(point)

    @property
    def best_log_density(self) -> float | None:
        """The log-density there, priors included."""
        return self.summary().get("best_log_density")

    @property
    def log_evidence(self) -> float | None:
        """The log of the density's integral, priors included: with ``evidence``, or emulated."""
        return self.summary().get("log_evidence")

    @property
    def log_evidence_error(self) -> float | None:
        """Its standard error."""
        return self.summary().get("log_evidence_error")

    def summary(self) -> Summary:
        """Each parameter's estimates and diagnostics, and the verdict."""
        summary = Summary(json.loads(self._json))
        summary.table = self._table
        return summary

    def report(self, path: str | os.PathLike[str] | None = None) -> Path:
        """Write a self-contained page with the verdict, the table and plots.

        By default it is ``report.html``, which then replaces no file but another report.
        """
        place = Path("report.html" if path is None else path)
        _native.write_report(place, self._page(), path is not None)
        return place

    def _page(self) -> str:
        return self._results.report() if self._results else str(vars(self)["_saved_page"])

    def to_arviz(self, *, vectors: bool = False) -> Any:
        """An ``InferenceData`` under ArviZ 0.23, and a ``DataTree`` under 1.x.

        With ``vectors``, ``x[1]``, ``x[2]``, … become one variable ``x``, with those indices as its
        coordinates. A name that ArviZ or netCDF cannot hold gets underscores, and stays in the
        variable's attribute ``parameter``. Extras that have names are variables too.
        """
        stats = {"lp": self.log_density} | ({"extras": self.extras} if self.extras.size else {})
        columns = np.concatenate([self.draws, self.extras[..., : len(self._extra_names)]], axis=2)
        data = _arviz.converted([*self.names, *self._extra_names], columns, stats, vectors)
        data.posterior.attrs.update(self._caveat())
        return data

    def to_getdist(self, **options: Any) -> Any:
        """An ``MCSamples`` with each chain, the ranges and the periods. It gets any ``options``.

        Extras are derived parameters. A name that GetDist cannot hold gets underscores, and stays
        as its label. A fixed parameter has only its range.
        """
        options = ({"label": "approximate"} if self.approximate else {}) | options
        names = self.names + self.extra_names
        return _getdist.converted(
            names, self._ranges, self.draws, self.extras, self.log_density, options
        )

    def to_pandas(self) -> Any:
        """A ``DataFrame`` with a row for each chain and draw.

        Its columns are the parameters, ``log_density``, and the extras. A name that is taken gets
        an underscore.
        """
        import pandas

        chains, length = self.log_density.shape
        taken = set(self.names)
        extras = [_names.claim(name, taken) for name in self.extra_names]
        columns = [*self.names, _names.claim("log_density", taken), *extras]
        values = np.concatenate([self.draws, self.log_density[..., None], self.extras], axis=2)
        index = pandas.MultiIndex.from_product(
            [range(chains), range(length)], names=["chain", "draw"]
        )
        frame = pandas.DataFrame(values.reshape(len(index), len(columns)), index, columns)
        frame.attrs.update(self._caveat())
        return frame

    def _caveat(self) -> dict[str, Any]:
        """As attributes that netCDF can hold."""
        bias = np.nan if self.bias is None else self.bias
        return {"approximate": "true", "bias": bias} if self.approximate else {}

    def _repr_html_(self) -> str:
        if self._results:
            return self._results.report_fragment()
        return self._saved_fragment or f"<pre>{html.escape(self._table)}</pre>"

    def __repr__(self) -> str:
        verdict = "converged" if self.converged else "not converged"
        draws = "approximate draws" if self.approximate else "draws"
        return f"<Run: {verdict}, {draws} {self.draws.shape}, {self.evaluations} evaluations>"

    def __getstate__(self) -> dict[str, Any]:
        """A pickle keeps the results. Only a folder keeps a run that can go on."""
        folder = self._source if isinstance(self._source, Path) else None
        kept = {"_results": None, "_source": folder, "_layout": None, "_saved_page": self._page()}
        return vars(self) | kept | {"_saved_fragment": self._repr_html_(), "_pickle_version": 3}
