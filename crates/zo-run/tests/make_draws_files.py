"""Writes `draws/`: the same draws, saved by numpy, pandas, ArviZ and GetDist, and runs of cobaya.

Run it from this folder, with those packages installed. R's files are from `make_draws_files.R`.
"""

import glob
import os
import shutil
import tempfile

import arviz
import cobaya
import getdist
import numpy as np
import pandas as pd

os.makedirs("draws", exist_ok=True)
os.chdir("draws")

# Two chains of 30 draws, whose means are exactly 2 and -1.
noise = np.random.default_rng(1).normal(size=(2, 15, 2)).round(3)
draws = np.concatenate([noise, -noise], axis=1) + [2, -1]
flat = draws.reshape(-1, 2)

np.savetxt("numpy.txt", flat, header="a b")
np.savetxt("numpy-bare.txt.gz", flat)
np.savetxt("numpy-commas.csv", flat, header="a,b", delimiter=",", fmt="%.3f")
frames = [pd.DataFrame(chain.round(3), columns=["a", "b"]) for chain in draws]
pd.concat(frames).to_csv("pandas-joined.csv")
both = pd.concat(frames, keys=["first", "second"], names=["Chain", "Iteration"])
both.sample(frac=1, random_state=1).to_csv("pandas-shuffled.tsv.gz", sep="\t")
data = arviz.from_dict(
    posterior={"a": draws[..., 0], "b": draws[..., 1]},
    sample_stats={"lp": -(draws**2).sum(axis=2), "diverging": draws[..., 0] == draws[..., 0].max()},
)
data.to_dataframe().to_csv("arviz.csv")
data.posterior.to_dataframe().to_csv("xarray.csv")

# With these weights the means are again 2 and -1.
shifted = np.concatenate([flat + 1, flat - 3])
weights = np.repeat([0.3, 0.1], len(flat))
getdist.MCSamples(
    samples=shifted, weights=weights, loglikes=np.ones(len(weights)), names=["a", "b"]
).saveAsText("getdist")

cobaya.run(
    {
        "likelihood": {"normal": "lambda a, b: -0.5 * ((a - 2) ** 2 + (b + 1) ** 2)"},
        "params": {
            name: {"prior": {"min": -9, "max": 9}, "ref": 0.5, "proposal": 1} for name in "ab"
        },
        "sampler": {"mcmc": {"max_samples": 60, "seed": 1, "burn_in": 10}},
        "output": "cobaya",
    },
    force=True,
)


def run_with_an_angle(output, centre, temperature):
    """The angle's mass lies across its seam. `post` adds a second likelihood."""
    angle = {"prior": {"min": 0, "max": 360}, "periodic": True, "ref": 5, "proposal": 20}
    likelihood = f"lambda a, phi: -0.5 * (a - {centre}) ** 2 + 20 * np.cos(np.radians(phi - 5))"
    cobaya.run(
        {
            "likelihood": {"first": likelihood},
            "params": {"a": {"prior": [-20, 20], "ref": centre, "proposal": 1}, "phi": angle},
            "sampler": {"mcmc": {"max_samples": 40, "seed": 1, "temperature": temperature}},
            "output": output,
        },
        force=True,
    )
    added = {"likelihood": {"second": f"lambda a: -0.1 * (a - {centre}) ** 2"}}
    cobaya.post({"output": output, "force": True, "post": {"suffix": "more", "add": added}})


# Everything that they write beside the draws is made in a folder of its own.
KEPT = """hot.1.txt hot.post.more.1.txt hot.post.more.updated.yaml far.post.more.1.txt
far.post.more.updated.yaml getdist-hot.* getdist-cooled.*"""
here = os.getcwd()
with tempfile.TemporaryDirectory() as scratch:
    os.chdir(scratch)
    run_with_an_angle("hot", 2, temperature=2)
    run_with_an_angle("far", 8, temperature=1)
    hot = getdist.loadMCSamples("./hot", no_cache=True)
    hot.saveAsText("getdist-hot")
    hot.cool()
    hot.saveAsText("getdist-cooled")
    for pattern in KEPT.split():
        for name in glob.glob(pattern):
            shutil.copy(name, here)
    os.chdir(here)

for name in os.listdir():
    if name.startswith(("cobaya.", "getdist.")) and not name.endswith((".txt", ".paramnames")):
        os.remove(name)
