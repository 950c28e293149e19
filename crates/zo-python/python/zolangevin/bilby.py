"""The sampler behind ``bilby.run_sampler(likelihood, priors, sampler="zolangevin")``."""

import contextlib
import multiprocessing
import signal
import sys
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from bilby.core.sampler.base_sampler import IllegalSamplingSetError, Sampler, SamplerError
from bilby.core.utils import command_line_args, logger, random

from ._arguments import Array
from ._bilby_priors import Coordinates
from ._framework import sample_or_resume, width_for
from ._run import Run
from ._task import LogDensity

# Those with which a scheduler ends a job.
_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGALRM") if hasattr(signal, name)]


@dataclass(frozen=True)
class _Likelihood:
    """In the sampler's coordinates. Its value is also an extra, which no prior is added to."""

    coordinates: Coordinates
    sampler: Any

    def __call__(self, point: Array) -> tuple[float, float]:
        values = self.coordinates.values(point)
        theta = [values[key] for key in self.coordinates.keys]
        if not (np.isfinite(theta).all() and self.coordinates.admits(values)):
            return -np.inf, -np.inf
        value = self.sampler.log_likelihood(theta)
        return value, value


# In a worker of our own pool, which inherits it and so needs no pickle.
_inherited: list[_Likelihood] = []


def _inherit(likelihood: _Likelihood) -> None:
    _inherited[:] = [likelihood]
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for number in _SIGNALS:
        signal.signal(number, signal.SIG_DFL)


def _call_the_inherited(point: Array) -> tuple[float, float]:
    return _inherited[0](point)


class ZoLangevin(Sampler):  # type: ignore[misc]
    """zolangevin's self-tuning sampler.

    ``ess`` (1000), ``evidence`` (True), ``max_evaluations``, ``chains``, ``width``, ``seed``,
    ``pool``, ``on_error`` and ``progress`` are as in ``zolangevin.sample``. With ``resume`` (True)
    it goes on from the folder ``zolangevin_LABEL``. ``result.meta_data["zolangevin"]`` tells
    whether it has ``converged``.
    """

    sampler_name = "zolangevin"
    external_sampler_name = "zolangevin"
    sampling_seed_key = "seed"
    default_kwargs: dict[str, Any] = {
        "ess": 1000,
        "evidence": True,
        "max_evaluations": None,
        "chains": None,
        "width": None,
        "seed": None,
        "pool": None,
        "on_error": "auto",
        "progress": True,
        "resume": True,
    }
    cached_result: Any

    def _translate_kwargs(self, kwargs: dict[str, Any]) -> None:
        super()._translate_kwargs(kwargs)
        for name in set(self.npool_equiv_kwargs) & set(kwargs):
            self._npool = kwargs.pop(name)

    def _verify_parameters(self) -> None:
        """Without bilby's trial draw, which fails if a constraint needs a fixed parameter."""
        if self.priors.test_has_redundant_keys():
            raise IllegalSamplingSetError("Some of the priors are redundant.")

    def _time_likelihood(self, n_evaluations: int = 0) -> float:
        """bilby would spend a hundred evaluations on a line of its log."""
        return np.nan

    def _check_cached_result(self, result_class: Any = None) -> None:
        """Another sampler's result, or one that falls short of this call, is not handed out."""
        super()._check_cached_result(result_class)
        cached = self.cached_result
        if cached is None or command_line_args.use_cached:
            return
        is_converged = cached.meta_data.get("zolangevin", {}).get("converged")
        goals = ("ess", "evidence")
        if not is_converged or any(cached.sampler_kwargs[k] < self.kwargs[k] for k in goals):
            self.cached_result = None

    def run_sampler(self) -> Any:
        if self.kwargs["seed"] is not None:
            random.seed(self.kwargs["seed"])
        coordinates = Coordinates(self.priors, self.search_parameter_keys, self.parameters)
        # A pool can be neither pickled nor saved with the result.
        options, self.kwargs["pool"] = dict(self.kwargs), None
        if options["seed"] is None:
            options["seed"] = int(random.rng.integers(2**31))
        options["width"] = options["width"] or width_for(self.npool or 1)
        likelihood = _Likelihood(coordinates, self)
        with self._exiting(), self._pooled(likelihood, options.pop("pool")) as (function, pool):
            run = sample_or_resume(
                function,
                coordinates.start(),
                names=coordinates.names,
                priors=coordinates.laws,
                periodic=coordinates.periodic,
                folder=Path(self.outdir) / f"{self.sampler_name}_{self.label}",
                may_resume=options.pop("resume"),
                pool=pool,
                **options,
            )
        for warning in run.warnings:
            logger.warning(warning)
        if not run.draws.size:
            raise SamplerError(f"zolangevin has no draws. {' '.join(run.warnings)}")
        self._fill_in(run, coordinates)
        return self.result

    def _run_test(self) -> Any:
        """For bilby's test mode."""
        self.kwargs.update(ess=50, evidence=False)
        return self.run_sampler()

    @contextlib.contextmanager
    def _exiting(self) -> Iterator[None]:
        """A scheduler's signal saves the run, and exits with the code that asks for a restart."""
        numbers = _SIGNALS if threading.current_thread() is threading.main_thread() else []
        before = [signal.signal(own, lambda *_: sys.exit(self.exit_code)) for own in numbers]
        try:
            yield
        finally:
            for number, handler in zip(numbers, before, strict=True):
                signal.signal(number, handler)

    @contextlib.contextmanager
    def _pooled(self, likelihood: _Likelihood, pool: Any) -> Iterator[tuple[LogDensity, Any]]:
        if pool is not None or (self.npool or 1) <= 1:
            yield likelihood, pool
            return
        with multiprocessing.Pool(self.npool, _inherit, (likelihood,)) as own:
            yield _call_the_inherited, own

    def _fill_in(self, run: Run, coordinates: Coordinates) -> None:
        result, log_normaliser = self.result, coordinates.log_normaliser()
        points, places = np.unique(run.draws.reshape(-1, self.ndim), axis=0, return_inverse=True)
        values, places = list(map(coordinates.values, points)), places.ravel()
        result.samples = np.array([[own[k] for k in coordinates.keys] for own in values])[places]
        log_priors = np.array(list(map(coordinates.log_prior, values)))
        result.log_prior_evaluations = log_priors[places] + log_normaliser
        result.log_likelihood_evaluations = run.extras.ravel()
        result.num_likelihood_evaluations = run.evaluations
        if run.log_evidence is not None:
            result.log_evidence = run.log_evidence + log_normaliser
            result.log_evidence_err = run.log_evidence_error
        modes = [(coordinates.values(mode["point"]), mode["share"]) for mode in run.modes]
        result.meta_data["zolangevin"] = {
            "converged": run.converged,
            "warnings": run.warnings,
            "seed": run.seed,
            "search": run.search,
            "mode_points": {key: [own[key] for own, _ in modes] for key in coordinates.keys},
            "mode_shares": [share for _, share in modes],
        }
