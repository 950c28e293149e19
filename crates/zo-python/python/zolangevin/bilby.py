"""The sampler behind ``bilby.run_sampler(likelihood, priors, sampler="zolangevin")``."""

import contextlib
import json
import multiprocessing.pool
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from bilby.core.sampler.base_sampler import IllegalSamplingSetError, Sampler, SamplerError
from bilby.core.utils import command_line_args, logger, random

from ._arguments import Array
from ._bilby_joints import BY_HAND, joined
from ._bilby_priors import Coordinates
from ._framework import Earlier, sample_or_resume, width_for
from ._record import Marks, Record, difference
from ._run import Run
from ._task import LogDensity

# Those with which a scheduler ends a job.
_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGALRM") if hasattr(signal, name)]
# bilby's likelihoods say "no density" with the lowest finite number.
_EXCLUDED = -1e308


@dataclass(frozen=True)
class _Likelihood:
    """In the sampler's coordinates. Its value is also an extra, which no prior is added to."""

    coordinates: Coordinates
    sampler: Any

    def __call__(self, point: Array) -> tuple[float, float]:
        values = self.coordinates.values(point)
        if not self.coordinates.admits(values):
            return -np.inf, -np.inf
        value = self.sampler.log_likelihood([values[key] for key in self.coordinates.keys])
        if isinstance(value, float) and value < _EXCLUDED:
            return -np.inf, -np.inf
        return sum(self.coordinates.log_couplings(values), value), value


# In a worker of our own pool, which inherits it and so needs no pickle.
_inherited: list[_Likelihood] = []


def _inherit(likelihood: _Likelihood) -> None:
    _inherited[:] = [likelihood]
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # An idle worker that died would keep the pool's lock for ever. Unlike SIG_IGN, a handler is
    # not passed on to the programs that a likelihood starts.
    for number in _SIGNALS:
        signal.signal(number, lambda *_: None)


def _call_the_inherited(point: Array) -> tuple[float, float]:
    return _inherited[0](point)


class _Pool(multiprocessing.pool.Pool):
    """It ends its workers although they ignore SIGTERM."""

    @staticmethod
    def Process(ctx: Any, *args: Any, **kwds: Any) -> Any:
        return _Worker(*args, **kwds)


class _Worker(multiprocessing.Process):
    def terminate(self) -> None:
        self.kill()


def _cuts(priors: Any) -> dict[str, tuple[float, float]]:
    return {key: (priors[key].minimum, priors[key].maximum) for key in priors.constraint_keys}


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
    _saved_cuts: dict[str, tuple[float, float]] | None = None

    def _translate_kwargs(self, kwargs: dict[str, Any]) -> None:
        super()._translate_kwargs(kwargs)
        for name in set(self.npool_equiv_kwargs) & set(kwargs):
            self._npool = kwargs.pop(name)

    def _initialise_parameters(self) -> None:
        super()._initialise_parameters()
        # Before bilby draws from the joint priors.
        joined(self.priors, self.search_parameter_keys)

    def _verify_parameters(self) -> None:
        """Without bilby's trial draw, which fails if a constraint needs a fixed parameter."""
        if self.priors.test_has_redundant_keys():
            raise IllegalSamplingSetError("Some of the priors are redundant.")

    def _time_likelihood(self, n_evaluations: int = 0) -> float:
        """bilby would spend a hundred evaluations on a line of its log."""
        return np.nan

    def _coordinates(self, stored: Sequence[str] = ()) -> Coordinates:
        return Coordinates(self.priors, self.search_parameter_keys, self.parameters, stored)

    def _check_cached_result(self, result_class: Any = None) -> None:
        super()._check_cached_result(result_class)
        cached = self.cached_result
        if cached is None or command_line_args.use_cached:
            return
        if "zolangevin" in cached.meta_data:
            self._saved_cuts = _cuts(cached.priors)
        if not self._can_hand_out(cached):
            self.cached_result = None

    def _can_hand_out(self, cached: Any) -> bool:
        """Not another sampler's result or another model's, nor one that falls short."""
        ours = cached.meta_data.get("zolangevin", {})
        if not (ours.get("converged") and "priors" in ours):
            return False
        if any(cached.sampler_kwargs[key] < self.kwargs[key] for key in ("ess", "evidence")):
            return False
        if difference(json.loads(ours["priors"]), self._coordinates().marks()):
            return False
        return all(
            abs(self.log_likelihood(cached.samples[k]) - cached.log_likelihood_evaluations[k])
            < 1e-3
            for k in (0, -1)
        )

    def run_sampler(self) -> Any:
        if self.kwargs["seed"] is not None:
            random.seed(self.kwargs["seed"])
        # A pool can be neither pickled nor saved with the result.
        options, self.kwargs["pool"] = dict(self.kwargs), None
        folder = Path(self.outdir) / f"{self.sampler_name}_{self.label}"
        earlier = Earlier.find(folder, "resume=False") if options.pop("resume") else None
        record = Record(self._coordinates().marks(), ["log_likelihood"])
        coordinates = self._coordinates(earlier.names if earlier else ())
        if earlier and not earlier.record:
            self._check_without_a_record(earlier, coordinates)
        if options["seed"] is None:
            options["seed"] = int(random.rng.integers(2**31))
        options["width"] = options["width"] or width_for(self.npool or 1)
        likelihood = _Likelihood(coordinates, self)
        with self._exiting():
            with self._pooled(likelihood, options.pop("pool")) as (function, pool):
                run = sample_or_resume(
                    function,
                    coordinates.start(),
                    names=coordinates.names,
                    priors=coordinates.laws,
                    periodic=coordinates.periodic,
                    record=record,
                    folder=folder,
                    earlier=earlier,
                    ask=likelihood,
                    pool=pool,
                    **options,
                )
            self._check(run, coordinates)
            self._fill_in(run, coordinates, record.priors)
        return self.result

    def _check_without_a_record(self, earlier: Earlier, coordinates: Coordinates) -> None:
        """Release 0.1 kept its constraints only in a result, and ignored joint priors' bounds."""
        if self._saved_cuts not in (None, _cuts(self.priors)):
            raise earlier.refusal("other constraints")
        draws = map(coordinates.values, np.unique(earlier.draws, axis=0))
        if not all(map(coordinates.admits, draws)):
            raise earlier.refusal("draws beyond a constraint or a joint prior's bounds")

    def _check(self, run: Run, coordinates: Coordinates) -> None:
        for warning in run.warnings:
            logger.warning(warning)
        if not run.draws.size:
            cause = f"zolangevin has no draws. {' '.join(run.warnings)}"
        elif key := coordinates.unresolved(np.concatenate(run.draws)):
            cause = (
                f"The posterior of {key} lies so far in the tail of its prior that rescaling "
                f"cannot tell its values apart. {BY_HAND}, or widen it."
            )
        else:
            return
        if run.names != self._coordinates().names:
            cause += " But first try resume=False: this run is in an older release's coordinates."
        raise SamplerError(cause)

    def _run_test(self) -> Any:
        """For bilby's test mode."""
        self.kwargs.update(ess=50, evidence=False)
        return self.run_sampler()

    @contextlib.contextmanager
    def _exiting(self) -> Iterator[None]:
        """A scheduler's signal saves the run, and exits with the code that asks for a restart."""
        numbers = _SIGNALS if threading.current_thread() is threading.main_thread() else []

        def leave(*_: Any) -> None:
            # A second signal must not cut the saving short.
            for number in numbers:
                signal.signal(number, lambda *_: None)
            sys.exit(self.exit_code)

        before = [signal.signal(number, leave) for number in numbers]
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
        with _Pool(self.npool, _inherit, (likelihood,)) as own:
            yield _call_the_inherited, own

    def _fill_in(self, run: Run, coordinates: Coordinates, marks: Marks) -> None:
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
            "priors": json.dumps(marks),
        }
