import math
import pickle

import getdist
import matplotlib
import numpy as np
import pytest
import zolangevin as zo
from getdist import plots

matplotlib.use("Agg")


def model(x):
    return -x[0] + 4 * math.cos(x[1]) - 0.5 * (x[3] ** 2 + x[4] ** 2), x[0] + x[3]


def test_ranges_periods_and_awkward_names_reach_getdist_and_its_files():
    names = ["rate", "the phase?", "fixed", "b[1]", "b_1"]
    bounds = [(0, None), (0, 2 * math.pi), (2, 2), (None, None), (None, None)]
    space = {"names": names, "bounds": bounds, "periodic": [1]}
    run = zo.sample(model, [1, 1, 2, 0, 0], **space, ess=2000, seed=1, progress=False)
    samples = pickle.loads(pickle.dumps(run)).to_getdist(label="ours")
    assert samples.getParamNames().list() == ["rate", "the_phase_", "b_1_", "b_1", "extra_1"]
    assert samples.getParamNames().parWithName("extra_1").isDerived
    assert np.array_equal(samples["b_1_"], run.draws[..., 3].ravel())
    assert np.array_equal(samples.loglikes, -run.log_density.ravel())
    assert len(samples.getSeparateChains()) == 8 and samples.ranges.fixedValue("fixed") == 2
    assert (samples.getLower("rate"), samples.getUpper("rate")) == (0, None)
    # Without its range and its period, each density would halve at its edge.
    assert samples.get1DDensity("rate").P[0] > 0.9
    phase = samples.get1DDensity("the_phase_").P
    assert phase[0] == pytest.approx(phase[-1], abs=0.02) and phase[0] > 0.9

    samples.saveAsText("saved")
    again = getdist.loadMCSamples("./saved", no_cache=True)
    assert again.mean("rate") == pytest.approx(run.draws[..., 0].mean())
    plotter = plots.get_subplot_plotter()
    plotter.triangle_plot(again)
    plotter.export("triangle.png")
