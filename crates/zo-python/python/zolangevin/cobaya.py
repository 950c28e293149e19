"""The sampler behind cobaya's ``sampler: {zolangevin.cobaya.ZoLangevin: {}}``."""

import functools
import itertools
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from cobaya import mpi
from cobaya.collection import SampleCollection
from cobaya.log import LoggedError
from cobaya.model import DummyModel
from cobaya.sampler import Sampler

from . import _cobaya_model, _ranks
from ._arguments import Array
from ._framework import Earlier, sample_or_resume, width_for
from ._native import __version__
from ._record import Record
from ._run import Run

_FOLDER = "zolangevin"
# Draws of the reference, for each parameter, among which one must have density.
_MOST_TRIES = 1_000
# Each process has its own, since a model cannot be pickled.
_models: list[Any] = []


def _places(names: Any, among: list[str]) -> list[int]:
    return [among.index(name) for name in names]


def _evaluate(
    point: Array, inputs: list[int], outputs: list[int], model: Any = None, cached: bool = True
) -> tuple[float, Array]:
    """All but the parameters' own priors, which the sampler adds; then the columns of a row.

    The run keeps the order that it began with. `inputs` and `outputs` lead from it and back.
    """
    found = (_models[0] if model is None else model).logposterior(point[inputs], cached=cached)
    terms = [*found.logpriors, *found.loglikes]
    # One term excludes a point, even if another is NaN there.
    if -np.inf in terms:
        return -np.inf, np.full(len(outputs), np.nan)
    rest = sum(found.logpriors[1:]) + sum(found.loglikes)
    return rest, np.array([*terms, *found.derived], dtype=float)[outputs]


class ZoLangevin(Sampler):  # type: ignore[misc]
    """zolangevin's self-tuning sampler. Its options are as in ``zolangevin.sample``."""

    sampler_type: str = "mcmc"
    supports_periodic_params: bool = True
    ess: float = 1000
    evidence: bool = False
    max_evaluations: float | None = None
    chains: int | None = None
    width: int | None = None
    seed: int | None = None
    on_error: str = "auto"
    progress: bool = True
    _at_resume_prefer_new = [
        *Sampler._at_resume_prefer_new,
        *("ess", "max_evaluations", "on_error", "progress"),
    ]

    def initialize(self) -> None:
        self._run: Run | None = None
        # The names of the run's extras, in its order.
        self._columns: list[str] = []

    def run(self) -> None:
        _models[:] = [self.model]
        try:
            if mpi.is_main_process():
                with _ranks.leading() as pool:
                    self._run = self._sample(pool)
                self._write(self._run)
            else:
                _ranks.follow()
        finally:
            _models.clear()
        # This also tells the others if the first process has failed.
        mpi.sync_processes()
        shared, self._columns = mpi.share((self._run, self._columns))
        self._run = self._run or shared

    def _sample(self, pool: _ranks.Ranks | None) -> Run:
        prior, output = self.model.prior, self.output
        start, _ = self.model.get_valid_point(_MOST_TRIES * prior.d(), random_state=self._rng)
        infos = self.model.parameterization.sampled_params_info()
        folder = Path(output.add_suffix(_FOLDER, separator=".")) if output else None
        earlier = Earlier.find(folder, "--force") if folder and output.is_resuming() else None
        names = earlier.names if earlier else list(infos)
        if earlier and set(names) != set(infos):
            raise earlier.refusal("other parameters")
        self._columns = self._columns_of(earlier) if earlier else _cobaya_model.columns(self.model)
        function, order = self._function(names, self._columns), _places(names, list(infos))
        return sample_or_resume(
            function if pool else functools.partial(function, model=self.model),
            start[order],
            names=names,
            priors=[prior.pdf[j] for j in order],
            periodic=[name for name, info in infos.items() if info.get("periodic")],
            record=Record(_cobaya_model.marks(self.model), self._columns),
            folder=folder,
            earlier=earlier,
            ask=functools.partial(function, cached=False),
            ess=self.ess,
            evidence=self.evidence,
            max_evaluations=self.max_evaluations,
            chains=self.chains,
            width=self.width or width_for(mpi.size()),
            seed=int(self._rng.integers(2**31)),
            pool=pool,
            on_error=self.on_error,
            progress=self.progress,
        )

    def _function(self, names: list[str], columns: list[str]) -> Callable[..., Any]:
        inputs = _places(self.model.prior.params, names)
        outputs = _places(columns, _cobaya_model.columns(self.model))
        return functools.partial(_evaluate, inputs=inputs, outputs=outputs)

    def _columns_of(self, earlier: Earlier) -> list[str]:
        now = _cobaya_model.columns(self.model)
        if earlier.record:
            columns = earlier.record.columns
        elif old := self.output.get_updated_info(use_cache=True):
            blocks = old["params"], old["likelihood"], old.get("prior")
            columns = _cobaya_model.columns(DummyModel(*blocks))
        else:
            columns = now
        has_draws = len(earlier.draws) > 0
        if sorted(columns) != sorted(now) or (has_draws and earlier.extras.shape[1] != len(now)):
            raise earlier.refusal("other derived parameters, likelihoods or external priors")
        if earlier.record or not has_draws:
            return columns
        # cobaya rewrites its file at every attempt, so that order is only a guess.
        ask = self._function(earlier.names, columns)
        return _cobaya_model.by_their_values(earlier, columns, ask)

    def _write(self, run: Run) -> None:
        (self.log.info if run.converged else self.log.warning)("\n%s", run.summary())
        if not run.draws.size:
            raise LoggedError(self.log, "There are no draws. %s", " ".join(run.warnings))
        for chain in range(len(run.draws)) if self.output else ():
            self._collection(run, [chain], self.output, str(chain + 1)).out_update()

    def _collection(self, run: Run, chains: Any, output: Any = None, name: Any = None) -> Any:
        """A point that a chain held is one row, with that weight."""
        collection = SampleCollection(self.model, output, name=name, sample_type="mcmc")
        ends = np.cumsum([len(self.model.prior), len(self.model.likelihood)])
        draws = run.draws[..., _places(self.model.prior.params, run.names)]
        extras = run.extras[..., _places(_cobaya_model.columns(self.model), self._columns)]
        for chain in chains:
            rows = zip(map(tuple, draws[chain]), extras[chain], strict=True)
            for point, stay in itertools.groupby(rows, key=lambda row: row[0]):
                held = list(stay)
                logpriors, loglikes, derived = np.split(held[0][1], ends)
                collection.add(point, None, logpriors, loglikes, derived, weight=len(held))
        return collection

    def _finished(self) -> Run:
        if self._run is None:
            raise LoggedError(self.log, "The sampler has not run yet.")
        return self._run

    def samples(
        self, combined: bool = True, skip_samples: float = 0, to_getdist: bool = False
    ) -> Any:
        """Those of all chains, whatever `combined` says. None needs to be skipped."""
        run = self._finished()
        groups = [[own] for own in range(len(run.draws))]
        first, *others = (
            self._collection(run, group).skip_samples(skip_samples, inplace=False)
            for group in (groups if to_getdist else [range(len(run.draws))])
        )
        return first.to_getdist(combine_with=others) if to_getdist else first

    def products(self, **options: Any) -> dict[str, Any]:
        """The ``sample``, whether it has ``converged``, the whole ``run``, and any evidence."""
        run = self._finished()
        evidence = {"logZ": run.log_evidence, "logZstd": run.log_evidence_error}
        found = {"sample": self.samples(**options), "converged": run.converged, "run": run}
        return found | (evidence if self.evidence else {})

    @classmethod
    def output_files_regexps(
        cls, output: Any, info: Any = None, minimal: bool = False
    ) -> list[tuple[re.Pattern[str], None]]:
        folder = re.compile(output.prefix_regexp_str + _FOLDER + "$")
        return [(output.collection_regexp(name=None), None), (folder, None)]

    @classmethod
    def get_version(cls) -> str:
        return __version__
