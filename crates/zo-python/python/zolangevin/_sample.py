"""Starting, continuing and loading runs."""

import contextlib
import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from . import _native, _progress
from ._arguments import DIRECTIONS, NOISES, Bounds, choice, seed_or_random, to_json, whole
from ._faults import ON_ERROR
from ._function import LogDensity, prepared
from ._priors import Priors, given_again
from ._run import Run
from ._space import Periodic, space

Folder = str | os.PathLike[str]
_latest: list[Run] = []


def sample(
    log_density: LogDensity,
    x0: ArrayLike | None = None,
    *,
    bounds: Bounds | None = None,
    names: Sequence[str] | None = None,
    priors: Priors | None = None,
    periodic: Periodic | None = None,
    evidence: bool = False,
    noise: str = "exact",
    vectorized: bool = False,
    seeded: bool = False,
    args: Sequence[Any] = (),
    pool: Any = None,
    on_error: str = "auto",
    ess: float = 400,
    max_evaluations: float | None = None,
    chains: int | None = None,
    seed: int | None = None,
    out: Folder | None = None,
    progress: bool = True,
    overwrite: bool = False,
    select: bool = False,
    low_overhead: bool = False,
    sampler: str = "auto",
    step_size: float | None = None,
    friction: float | None = None,
    inverse_mass: float | None = None,
    smoothing: float | None = None,
    batch: int | None = None,
    directions: str | None = None,
    central: bool = False,
    steps: int | None = None,
    burn_in: int | None = None,
) -> Run:
    """Sample until every bulk and tail ESS is ``ess`` with R-hat at most 1.01, or the budget ends.

    Args:
        log_density: Called as ``log_density(x, *args)``. It returns the log-density up to a
            constant, or a tuple of that and extra outputs. -inf or NaN means no density.
        x0: A start of shape (d,), or several of shape (starts, d). By default it is each prior's
            median, or else the middle of the bounds.
        bounds: A pair (lower, upper) for each parameter, with None for an open end. Equal ends fix
            a parameter, which keeps its column.
        names: A name for each parameter.
        priors: For each parameter a frozen scipy distribution, a text such as ``"normal(0, 1)"``,
            or None for a flat one; or a dict of them by name. The function is then the
            log-likelihood. A prior is cut off at the bounds, and normalised again.
        periodic: The names or indices of angles, whose two bounds are one point.
        evidence: Search the whole prior or box, and estimate ``log_evidence``.
        noise: ``"exact"``; ``"unbiased-density"`` if the mean of exp(value) is the density;
            or ``"unbiased-log"`` if the mean of the value is the log-density.
        vectorized: The function takes shape (n, d) and returns shape (n,).
        seeded: The function takes an integer seed after ``x`` (n of them if vectorized),
            which fixes its noise.
        args: Further arguments of the function.
        pool: Anything with ``map``, or a Dask ``Client``. It does not change the draws.
        on_error: With ``"auto"``, a numerical exception (``ArithmeticError``, ``LinAlgError`` or a
            math domain error) counts as no density where there is next to no mass, and is
            reported. With ``"reject"`` every exception does, anywhere; with ``"raise"`` none.
        ess: The goal.
        max_evaluations: The budget; by default 200,000 + 5,000 d for each 400 of ``ess``.
            For the paper's samplers it is 50 times that, or none with ``steps``.
        chains: 8 by default. Also the most workers that can be kept busy.
        seed: Fixes the draws; by default random, and kept in the run's ``seed``.
        out: A folder to keep the run in, as the ``zo`` command does. It survives a kill.
        progress: Show progress on standard error.
        overwrite: Replace a run that is already in ``out``.
        select: Find the inputs that matter first, and hold the others at ``x0``.
        low_overhead: Spend more evaluations and less of the sampler's own time.
        sampler: ``"auto"``, or the paper's ``"lmc"``, ``"klmc"`` or ``"rmp"``. Those tune
            themselves and estimate their ``bias``, unless an argument from ``step_size`` on is
            given. Then they run as told, and nothing checks the step.

    Any other exception, Ctrl-C included, comes out as itself. Its attribute ``run``, and
    ``last_run()``, hold the draws so far, and ``resume`` goes on from them.
    """
    given = space(x0, bounds, names, priors, periodic)
    settings = {
        "noise": choice("noise", noise, NOISES),
        "ess": float(ess),
        "max_evaluations": whole("max_evaluations", max_evaluations),
        "seed": seed_or_random(seed),
        "low_overhead": bool(low_overhead),
        "evidence": bool(evidence),
    } | ({} if chains is None else {"chains": whole("chains", chains)})
    tuning = {
        "step_size": step_size,
        "friction": friction,
        "inverse_mass": inverse_mass,
        "smoothing": smoothing,
        "batch": whole("batch", batch),
        "directions": directions and choice("directions", directions, DIRECTIONS),
        "central": bool(central),
        "steps": whole("steps", steps),
        "burn_in": whole("burn_in", burn_in),
    }
    family = choice("sampler", sampler, ("auto", "lmc", "klmc", "rmp"))
    request = {
        "settings": settings,
        "tuning": tuning,
        "select": bool(select),
        "sampler": None if family == "auto" else family,
    }
    policy = choice("on_error", on_error, ON_ERROR)
    session = _native.Session(
        given.described, to_json(request), bool(seeded), policy, out, bool(overwrite)
    )
    function = prepared(
        log_density, given.dim, vectorized, seeded, args, pool, given.log_prior, policy
    )
    return _drive(session, out, function, progress)


def resume(
    run: Run | Folder,
    log_density: LogDensity,
    *,
    ess: float | None = None,
    max_evaluations: float | None = None,
    priors: Priors | None = None,
    vectorized: bool = False,
    seeded: bool | None = None,
    args: Sequence[Any] = (),
    pool: Any = None,
    on_error: str | None = None,
    progress: bool = True,
) -> Run:
    """Continue a run that stopped, or extend one to a larger ``ess`` or budget.

    ``run`` is a folder, from Python or from the ``zo`` command, or a ``Run``. A function that no
    longer gives the run's values is refused. ``seeded`` and ``on_error`` are by default as they
    were. ``priors`` are needed again only if the run could not store one, and must be the same.
    """
    source = run._source if isinstance(run, Run) else run
    if source is None:
        raise ValueError("a pickled run cannot go on; keep runs in a folder with out=")
    budget = whole("max_evaluations", max_evaluations)
    policy = None if on_error is None else choice("on_error", on_error, ON_ERROR)
    session, folder = (
        (source, None)
        if isinstance(source, _native.Session)
        else (_native.Session.open(source), source)
    )
    was_seeded = session.seeded if seeded is None else seeded
    try:
        log_prior = given_again(priors, session.results(), "resume")
    except BaseException:
        if folder is not None:
            session.close()
        raise
    function = prepared(
        log_density,
        session.dim,
        vectorized,
        was_seeded,
        args,
        pool,
        log_prior,
        policy or session.on_error,
    )
    return _drive(session, folder, function, progress, ess, budget)


def load(folder: Folder) -> Run:
    """The run in a folder as it was last saved, even while it goes on."""
    return Run(_native.load(folder), Path(folder).absolute())


def last_run() -> Run | None:
    """The draws of the latest run that an exception or Ctrl-C stopped."""
    return _latest[0] if _latest else None


def _drive(
    session: _native.Session,
    folder: Folder | None,
    preparing: contextlib.AbstractContextManager[_native.Function],
    progress: bool,
    ess: float | None = None,
    budget: int | None = None,
) -> Run:
    source = session if folder is None else Path(folder).absolute()
    try:
        session.extend(ess, budget)
        with (
            preparing as function,
            _progress.shown(session, function) if progress else contextlib.nullcontext(),
        ):
            run = Run(session.drive(function), source)
    except BaseException as error:
        _latest[:] = [Run(session.results(), source)]
        vars(error)["run"] = _latest[0]
        raise
    finally:
        if folder is not None:
            session.close()
    if not run.converged:
        warnings.warn(f"The run has not converged. {' '.join(run.warnings)}", stacklevel=3)
    return run
