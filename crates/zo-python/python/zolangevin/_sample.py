"""Starting, continuing and loading runs."""

import contextlib
import functools
import json
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from . import _extras, _native, _progress
from ._arguments import (
    DIRECTIONS,
    NOISES,
    Bounds,
    Kwargs,
    choice,
    further,
    seed_or_random,
    to_json,
    warn,
    whole,
)
from ._faults import ON_ERROR
from ._function import prepared
from ._layout import Layout
from ._priors import Priors, given_again
from ._run import Run
from ._space import Periodic, Start, space
from ._task import LogDensity, Task

Folder = str | os.PathLike[str]
_SAMPLERS = ("auto", "emulate", "lmc", "klmc", "rmp")
_latest: list[Run] = []


def sample(
    log_density: LogDensity,
    x0: Start | None = None,
    *,
    bounds: Bounds | None = None,
    names: Sequence[str] | None = None,
    priors: Priors | None = None,
    periodic: Periodic | None = None,
    evidence: bool = False,
    extras: _extras.Declared = None,
    noise: str = "exact",
    vectorized: bool = False,
    seeded: bool = False,
    args: Sequence[Any] = (),
    kwargs: Kwargs = None,
    pool: Any = None,
    on_error: str = "auto",
    ess: float = 400,
    max_evaluations: float | None = None,
    chains: int | None = None,
    width: int | None = None,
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
        log_density: Called as ``log_density(x, *args, **kwargs)``. It returns the log-density up to
            a constant, or a tuple of that and extra outputs, which a dict names:
            ``return value, {"mass": m}``. -inf or a masked value means no density. NaN is a
            failure, and a run that loses mass to those is not converged.
        x0: A start of shape (d,), or several of shape (starts, d). By default it is each prior's
            median, or else the middle of the bounds. With a dict of numbers and arrays, or a list
            of such dicts, the keys give the names and the function gets a dict.
        bounds: A pair (lower, upper) for each parameter, with None for an open end; a dict of them
            by name; or a ``scipy.optimize.Bounds``. Equal ends fix a parameter, which keeps its
            column.
        names: A name for each parameter.
        priors: For each parameter a frozen scipy distribution, a text such as ``"normal(0, 1)"``,
            or None for a flat one; or a dict of them by name. The function is then the
            log-likelihood. A prior is cut off at the bounds, and normalised again.
        periodic: The names or indices of angles, whose two bounds are one point.
        evidence: Search the whole prior or box, and estimate ``log_evidence``.
        extras: The names, or the count, of the numbers that follow the value. With this the
            function may return a list or an array.
        noise: ``"exact"``; ``"unbiased-density"`` if the mean of exp(value) is the density;
            or ``"unbiased-log"`` if the mean of the value is the log-density.
        vectorized: The function takes shape (n, d) and returns shape (n,).
        seeded: The function takes an integer seed after ``x`` (n of them if vectorized),
            which fixes its noise.
        args: Further arguments of the function.
        kwargs: Its keyword arguments.
        pool: An executor, a Dask ``Client``, or anything with ``map``. It changes no draw.
        on_error: With ``"auto"``, a numerical exception (``ArithmeticError``, ``LinAlgError`` or a
            math domain error) counts as no density where there is next to no mass, and is
            reported. With ``"reject"`` every exception and NaN does, anywhere; with ``"raise"``
            no exception.
        ess: The goal.
        max_evaluations: The budget; by default 200,000 + 5,000 d for each 400 of ``ess``.
            For the paper's samplers it is 50 times that, or none with ``steps``. To emulate it
            is 2,000, or 10,000 under noise.
        chains: 8 by default.
        width: The evaluations that can run at once, such as the pool's workers; by default
            ``chains``. A larger one takes fewer sequential rounds and more evaluations. The draws
            depend on it.
        seed: Fixes the draws; by default random, and kept in the run's ``seed``.
        out: A folder to keep the run in, as the ``zo`` command does. It survives a kill.
        progress: Show progress on standard error.
        overwrite: Replace a run that is already in ``out``, once the function has answered.
        select: Find the inputs that matter first, and hold the others at ``x0``.
        low_overhead: Spend more evaluations and less of the sampler's own time.
        sampler: ``"auto"`` is exact. ``"emulate"`` takes far fewer evaluations, for up to 20
            parameters: its draws are approximate, with an estimated ``bias`` and no extras.
            The paper's ``"lmc"``, ``"klmc"`` and ``"rmp"`` tune themselves and estimate their
            ``bias``, unless an argument from ``step_size`` on is given. Then they run as told,
            and only a gross bias is noticed.

    Any other exception, Ctrl-C included, comes out as itself. Its attribute ``run``, and
    ``last_run()``, hold the draws so far, and ``resume`` goes on from them.
    """
    given = space(x0, bounds, names, priors, periodic)
    settings = {
        "noise": choice("noise", noise, NOISES),
        "ess": float(ess),
        "max_evaluations": whole("max_evaluations", max_evaluations),
        "width": whole("width", width),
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
    options = {"settings": settings, "select": bool(select)}
    request = {
        "options": options,
        "tuning": tuning,
        "sampler": choice("sampler", sampler, _SAMPLERS),
    }
    declared = _extras.read(extras)
    policy = choice("on_error", on_error, ON_ERROR)
    is_noisy = settings["noise"] != "exact"
    task = Task(
        log_density,
        *further(args, kwargs),
        vectorized,
        bool(seeded),
        is_noisy,
        policy,
        given.layout,
        declared is not None,
    )
    model = {
        "seeded": task.seeded,
        "on_error": policy,
        "layout": given.layout and given.layout.shapes,
        "declares_extras": declared is not None,
    }
    session = _native.Session(
        given.described, to_json(request), json.dumps(model), out, bool(overwrite)
    )
    function = functools.partial(prepared, task, given.dim, pool, given.log_prior, session.width)
    return _drive(session, out, function, progress, declared)


def resume(
    run: Run | Folder,
    log_density: LogDensity,
    *,
    ess: float | None = None,
    max_evaluations: float | None = None,
    sampler: str | None = None,
    priors: Priors | None = None,
    extras: _extras.Declared = None,
    vectorized: bool = False,
    seeded: bool | None = None,
    args: Sequence[Any] = (),
    kwargs: Kwargs = None,
    pool: Any = None,
    on_error: str | None = None,
    progress: bool = True,
) -> Run:
    """Continue a run that stopped, or extend one to a larger ``ess`` or budget.

    ``run`` is a folder, from Python or from the ``zo`` command, or a ``Run``. A function that no
    longer gives the run's values is refused. ``seeded`` and ``on_error`` are by default as they
    were. ``priors`` are needed again only if the run could not store one, and must be the same.
    The run keeps its extras, and ``extras`` can name or declare those that it has. If the function
    now works where it failed, the run begins again.

    With ``sampler="auto"``, a run that emulates goes on to exact draws, from all that it has
    learnt. Its budget becomes that sampler's default, unless you give one. The approximate draws
    stay until exact ones replace them.
    """
    source = run._source if isinstance(run, Run) else run
    if source is None:
        raise ValueError("a pickled run cannot go on; keep runs in a folder with out=")
    budget = whole("max_evaluations", max_evaluations)
    policy = None if on_error is None else choice("on_error", on_error, ON_ERROR)
    declared = _extras.read(extras)
    sampler = None if sampler is None else choice("sampler", sampler, _SAMPLERS)
    session, folder = (
        (source, None)
        if isinstance(source, _native.Session)
        else (_native.Session.open(source), source)
    )
    try:
        model, layout = _stored(session.model)
        model |= {} if policy is None else {"on_error": policy}
        model |= {} if declared is None else {"declares_extras": True}
        if policy is not None or declared is not None:
            session.model = json.dumps(model)
        task = Task(
            log_density,
            *further(args, kwargs),
            vectorized,
            model.get("seeded") is True if seeded is None else seeded,
            session.is_noisy,
            model.get("on_error", "auto"),
            layout,
            # A run of the command, or of version 0.1, does not say.
            model.get("declares_extras") is not False,
        )
        log_prior = given_again(priors, session.results(), layout, "resume")
    except BaseException:
        if folder is not None:
            session.close()
        raise
    function = functools.partial(prepared, task, session.dim, pool, log_prior, session.width)
    return _drive(session, folder, function, progress, declared, ess, budget, sampler)


def _stored(model: str) -> tuple[dict[str, Any], Layout | None]:
    """How a run's function is called. A Rust program may have stored any text there."""
    with contextlib.suppress(ValueError, TypeError, AttributeError):
        found = json.loads(model)
        return found, Layout.stored(found.get("layout"))
    return {}, None


def load(folder: Folder) -> Run:
    """The run in a folder as it was last saved, even while it goes on."""
    results, model = _native.load(folder)
    return Run(results, Path(folder).absolute(), _stored(model)[1])


def last_run() -> Run | None:
    """The draws of the latest run that an exception or Ctrl-C stopped."""
    return _latest[0] if _latest else None


def _drive(
    session: _native.Session,
    folder: Folder | None,
    prepare: Callable[[_extras.Extras], contextlib.AbstractContextManager[_native.Function]],
    progress: bool,
    declared: int | list[str] | None,
    ess: float | None = None,
    budget: int | None = None,
    sampler: str | None = None,
) -> Run:
    source = session if folder is None else Path(folder).absolute()
    model, layout = _stored(session.model)
    try:
        names, parameters = session.declare(declared, model.get("on_error") == "reject")
        extras = _extras.Extras(names, bool(names or model.get("declares_extras")), parameters)
        if sampler is not None:
            session.switch_to(sampler)
        session.extend(ess, budget)
        with (
            prepare(extras) as function,
            _progress.shown(session, function) if progress else contextlib.nullcontext(),
        ):
            run = Run(session.drive(function), source, layout)
    except BaseException as error:
        _latest[:] = [Run(session.results(), source, layout)]
        vars(error)["run"] = _latest[0]
        raise
    finally:
        if folder is not None:
            session.close()
    if not run.converged:
        warn(f"The run has not converged. {' '.join(run.warnings)}")
    return run
