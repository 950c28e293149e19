"""Does puromycin change an enzyme's affinity, or only its top rate? Two models, by their evidence.

The data are Treloar's (1974), from appendix A1.3 of Bates and Watts (1988), Nonlinear Regression
Analysis and Its Applications. R has them as `Puromycin`.
"""

import numpy as np
import zolangevin as zo

# Substrate in parts per million, and the initial rate in counts per minute per minute.
LEVELS = np.repeat([0.02, 0.06, 0.11, 0.22, 0.56, 1.10], 2)
CONCENTRATION = np.concatenate([LEVELS, LEVELS[:-1]])
TREATED = [76, 47, 97, 107, 123, 139, 159, 152, 191, 201, 207, 200]
UNTREATED = [67, 51, 84, 86, 98, 115, 131, 124, 144, 158, 160]
RATE = np.array(TREATED + UNTREATED)
IS_TREATED = np.arange(len(RATE)) < len(TREATED)

SHARED = {
    "top": "log-uniform(50, 500)",
    "top_ratio": "log-normal(0, 0.5)",
    "half": "log-uniform(0.005, 1)",
    "sigma": "log-uniform(1, 50)",
}
SEPARATE = SHARED | {"half_ratio": "log-normal(0, 0.5)"}


def log_likelihood(x: np.ndarray) -> float:
    """Michaelis and Menten's curve, with normal errors. The ratios are treated over untreated."""
    top, top_ratio, half, sigma = x[:4]
    half_ratio = x[4] if len(x) > 4 else 1.0
    saturation = CONCENTRATION / (half * half_ratio**IS_TREATED + CONCENTRATION)
    errors = (RATE - top * top_ratio**IS_TREATED * saturation) / sigma
    return float(-0.5 * errors @ errors - len(RATE) * np.log(sigma * np.sqrt(2 * np.pi)))


def main() -> list[zo.Run]:
    runs = [
        zo.sample(log_likelihood, priors=priors, evidence=True, ess=1000, seed=1)
        for priors in (SHARED, SEPARATE)
    ]
    for run in runs:
        print(run.summary(), end="\n\n")
    shared, separate = (run.summary() for run in runs)
    gain = separate["log_evidence"] - shared["log_evidence"]
    error = np.hypot(separate["log_evidence_error"], shared["log_evidence_error"])
    print(f"The log Bayes factor for a change of affinity is {gain:.2f} ± {error:.2f}.")
    return runs


if __name__ == "__main__":
    main()
