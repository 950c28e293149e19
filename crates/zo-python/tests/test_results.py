import math
import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest
import zolangevin as zo

HERE = Path(__file__).parent


def sample(**options):
    names = ["log_density", "<b>"]
    return zo.sample(
        lambda x: (-0.5 * x @ x, x.sum()), [1, 2], names=names, seed=1, progress=False, **options
    )


def test_a_frame_has_a_row_for_each_draw_and_keeps_every_name():
    run = sample()
    frame = run.to_pandas()
    assert list(frame) == ["log_density", "<b>", "log_density_", "extra[1]"]
    assert frame.index.names == ["chain", "draw"] and len(frame) == run.log_density.size
    assert list(frame.loc[3, 5]) == [*run.draws[3, 5], run.log_density[3, 5], run.extras[3, 5, 0]]


def test_a_run_without_draws_still_shows_itself():
    with pytest.warns(UserWarning, match="not converged"):
        run = sample(max_evaluations=20)
    assert run.to_pandas().empty and "no draws" in run._repr_html_()


def test_a_run_shows_itself_with_its_names_as_text():
    run = sample()
    shown = run._repr_html_()
    assert "<svg" in shown and "&lt;b&gt;" in shown and "<b><b>" not in shown
    assert pickle.loads(pickle.dumps(run))._repr_html_() == shown


@pytest.mark.parametrize(("version", "shown"), [(1, "<pre>"), (2, "<svg")])
def test_a_pickle_of_each_format_gives_a_frame_and_shows_itself(version, shown):
    run = pickle.loads((HERE / f"run-v{version}.pickle").read_bytes())
    assert np.array_equal(run.to_pandas()["x[1]"], run.draws.ravel())
    assert shown in run._repr_html_()
    assert run._ranges == {1: None, 2: [(0, None, False)]}[version]
    assert pickle.loads(pickle.dumps(run))._repr_html_() == run._repr_html_()


def test_the_worked_examples_bayes_factor_is_the_savage_dickey_ratio():
    shared, separate = runpy.run_path(HERE.parent / "examples" / "puromycin.py")["main"]()
    assert shared.converged and separate.converged
    # The models are nested, so it is the prior's density at a ratio of 1 over the posterior's.
    reach = 0.05
    near = np.mean(np.abs(np.log(separate.draws[..., 4])) < reach)
    ratio = math.log(math.erf(reach / 0.5 / math.sqrt(2)) / near)
    error = math.hypot(
        math.sqrt((1 - near) / near / 1000), shared.log_evidence_error, separate.log_evidence_error
    )
    assert abs(separate.log_evidence - shared.log_evidence - ratio) < 4 * error
