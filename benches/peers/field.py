"""Models of the kinds that people fit with emcee, all but the last on seeded synthetic data.

The answers are from importance sampling or, for the last two, from a tempered ensemble, with
standard errors of at most 0.015 standard deviations.
"""

from typing import Any

import numpy as np
from known import Target
from posteriors import Array
from scipy.special import wrightomega


def _exponentials(is_ordered: bool, mean: Any, sd: Any, kurtosis: Any) -> Target:
    # A1, logk1, A2, logk2, sigma
    t = np.linspace(0, 8, 40)

    def curve(points: Array) -> Any:
        first, fast, second, slow = (points[:, i, None] for i in range(4))
        return first * np.exp(-np.exp(fast) * t) + second * np.exp(-np.exp(slow) * t)

    truth = [1.0, np.log(1.2), 1.0, np.log(0.4), 0.04]
    y = curve(np.array([truth]))[0] + 0.04 * np.random.default_rng(15).normal(size=t.size)

    def log_density(points: Array) -> Any:
        sigma, squares = points[:, 4], ((y - curve(points)) ** 2).sum(1)
        values = -0.5 * squares / sigma**2 - (t.size + 1) * np.log(sigma)
        return np.where(points[:, 1] > points[:, 3], values, -np.inf) if is_ordered else values

    bounds = [(0, 5), (-4, 3), (0, 5), (-4, 3), (1e-3, 1)]
    return Target(log_density, [0.5, 1.0, 0.5, -1.0, 0.1], mean, sd, bounds, kurtosis=kurtosis)


def two_exponentials() -> Target:
    """A sum of two exponentials with ordered rates; a thin arm runs to a slow rate of zero."""
    mean = [0.836813, 0.22519, 1.10496, -0.895118, 0.0399706]
    return _exponentials(True, mean, [0.322, 0.3098, 0.3326, 0.2443, 0.004875], [3, 4, 3, 39, 4])


def swapped_exponentials() -> Target:
    """The same with labels that can be swapped: two equal modes."""
    mean = [0.969795, -0.333644, 0.972042, -0.33446, 0.0399906]
    return _exponentials(False, mean, [0.3531, 0.6227, 0.3532, 0.6232, 0.004872], [2, 3, 2, 3, 4])


def dose_response() -> Target:
    """A four-parameter dose-response curve; thin arms run to a steep slope and to a high top."""
    # bottom, top, logEC50, hill, log_sigma
    data = np.random.default_rng(26)
    x = np.repeat(np.linspace(-9, -5, 8), 2)

    def curve(points: Array) -> Any:
        lo, hi, c, h = (points[:, i, None] for i in range(4))
        return lo + (hi - lo) / (1 + 10 ** (h * (c - x)))

    truth = [0, 100, -6.0, 1.2, 2.0]
    y = curve(np.array([truth]))[0] + np.exp(2) * data.normal(size=x.size)

    def log_density(points: Array) -> Any:
        return (
            -0.5 * ((y - curve(points)) ** 2).sum(1) * np.exp(-2 * points[:, 4])
            - x.size * points[:, 4]
        )

    start = [0, 100, -7, 1, 2]
    bounds = [(-50, 50), (0, 500), (-10, -2), (0.1, 10), (-2, 5)]
    mean = [-8.03118, 156.398, -5.59997, 1.08539, 2.37203]
    sd = [11.24, 101.5, 0.8942, 1.189, 0.215]
    kurtosis = [4, 5, 4, 24, 3]
    return Target(log_density, start, mean, sd, bounds, kurtosis=kurtosis)


def flat_process() -> Target:
    """Gaussian-process hyperparameters that the data barely constrain: an L-shaped posterior."""
    # log_amp, log_len, log_noise, mean
    data = np.random.default_rng(142)
    t = np.sort(data.uniform(0, 10, 18))
    D = (t[:, None] - t) ** 2
    eye = np.eye(t.size)
    y = np.linalg.cholesky(np.exp(-0.5 * D / 0.8**2) + 0.5**2 * eye) @ data.normal(size=t.size)

    def log_density(points: Array) -> Any:
        a, length, s, m = (points[:, i, None, None] for i in range(4))
        K = np.exp(2 * a - 0.5 * D * np.exp(-2 * length)) + (np.exp(2 * s) + 0.1**2) * eye
        r = y[:, None] - m
        return -0.5 * (r * np.linalg.solve(K, r)).sum((1, 2)) - 0.5 * np.linalg.slogdet(K)[1]

    start = [0, 0, 0, 0]
    bounds = [(-5, 5), (-5, 5), (-5, 5), (-10, 10)]
    mean = [-0.82213, -0.892538, -1.36512, 0.158595]
    sd = [1.52, 2.291, 1.606, 0.8287]
    kurtosis = [3, 3, 2, 55]
    return Target(log_density, start, mean, sd, bounds, kurtosis=kurtosis)


def marginal_line() -> Target:
    """A marginal emission line: a peak, and a "no line" plateau over which the centre is free."""
    # amp, centre, log_width, c0, c1
    data = np.random.default_rng(22)
    x = np.linspace(-10, 10, 80)

    def curve(points: Array) -> Any:
        A, c, lw, c0, c1 = (points[:, i, None] for i in range(5))
        return c0 + c1 * x + A * np.exp(-0.5 * ((x - c) * np.exp(-lw)) ** 2)

    truth = [0.3, 1.0, -0.5, 5, 0.1]
    y = curve(np.array([truth]))[0] + data.normal(size=x.size)

    def log_density(points: Array) -> Any:
        return -0.5 * ((y - curve(points)) ** 2).sum(1)

    start = [1, 0.5, 0, 5, 0]
    bounds = [(0, 10), (-10, 10), (-1.5, 1.5), (None, None), (None, None)]
    mean = [1.87273, 1.48534, -0.377508, 4.9882, 0.112454]
    sd = [0.5979, 1.389, 0.387, 0.1257, 0.01978]
    kurtosis = [3, 34, 4, 3, 3]
    return Target(log_density, start, mean, sd, bounds, kurtosis=kurtosis)


def enzyme_ridge() -> Target:
    """A Michaelis-Menten progress curve: a thin bent ridge that ends at the prior's edge."""
    # Vmax, Km, S0, background, sigma; all log10; dS/dt = -Vmax S / (Km + S)
    data = np.random.default_rng(18)
    t = np.linspace(0, 10, 15)

    def curve(points: Array) -> Any:
        V, K, S0, bg = (10 ** points[:, i, None] for i in range(4))
        return K * wrightomega(np.log(S0 / K) + (S0 - V * t) / K) + bg

    truth = [0.0, 0.4, 0.0, -2.0, -1.5]
    y = curve(np.array([truth]))[0] + 10**-1.5 * data.normal(size=t.size)

    def log_density(points: Array) -> Any:
        return (
            -0.5 * ((y - curve(points)) ** 2).sum(1) / 100 ** points[:, 4]
            - t.size * np.log(10) * points[:, 4]
        )

    start = [0, 0, 0, -1, -1]
    bounds = [(-3, 3), (-3, 3), (-3, 3), (-5, 1), (-3, 1)]
    mean = [1.0813, 1.58592, -0.00791568, -3.19285, -1.44107]
    sd = [0.7961, 0.8272, 0.01417, 1.054, 0.08989]
    kurtosis = [2, 2, 4, 2, 3]
    return Target(log_density, start, mean, sd, bounds, kurtosis=kurtosis)


def two_compartments() -> Target:
    """A two-compartment drug model with log-uniform priors: several branching ridges."""
    # ka, k10, k12, k21, V, sigma; all log10
    data = np.random.default_rng(17)
    t = np.array([0.5, 1, 1.5, 2, 3, 4, 6, 8, 10, 12, 16, 24.0])

    def curve(points: Array) -> Any:
        ka, k10, k12, k21, V = (10 ** points[:, i, None] for i in range(5))
        S = k10 + k12 + k21
        a = 0.5 * (S + np.sqrt(np.maximum(S * S - 4 * k10 * k21, 0)))
        b = k10 * k21 / a
        ka = ka * (1 + 1.234e-7)
        return (
            100
            * ka
            / V
            * (
                (k21 - a) / ((ka - a) * (b - a)) * np.exp(-a * t)
                + (k21 - b) / ((ka - b) * (a - b)) * np.exp(-b * t)
                + (k21 - ka) / ((a - ka) * (b - ka)) * np.exp(-ka * t)
            )
        )

    truth = [0.2, -0.8, -0.6, -0.3, 1.0, -1.0]
    y = np.log(curve(np.array([truth]))[0]) + 0.1 * data.normal(size=t.size)

    def log_density(points: Array) -> Any:
        r = y - np.log(np.maximum(curve(points), 1e-300))
        return -0.5 * (r * r).sum(1) / 100 ** points[:, 5] - t.size * np.log(10) * points[:, 5]

    start = [0.1, -1, -0.9, -0.8, 1.2, -0.5]
    bounds = [(-0.5, 2), (-3, 1), (-3, 2), (-3, 2), (0, 2), (-2, 0)]
    mean = [1.03535, -1.40213, -1.14284, -1.27733, 1.14402, -0.990973]
    sd = [0.4925, 0.6515, 0.7871, 1.235, 0.1431, 0.1171]
    kurtosis = [2, 3, 6, 3, 28, 3]
    return Target(log_density, start, mean, sd, bounds, kurtosis=kurtosis)


def phase_on_the_seam() -> Target:
    """A sinusoid whose phase, bounded to (0, 2 pi), straddles the seam."""
    # amp, freq, phase, offset, log_sigma
    data = np.random.default_rng(28)
    t = np.sort(data.uniform(-10, 10, 50))

    def curve(points: Array) -> Any:
        A, f, p, c = (points[:, i, None] for i in range(4))
        return c + A * np.sin(2 * np.pi * f * t + p)

    truth = [1.5, 0.3, 0.05, 0.0, 0.0]
    y = curve(np.array([truth]))[0] + data.normal(size=t.size)

    def log_density(points: Array) -> Any:
        return (
            -0.5 * ((y - curve(points)) ** 2).sum(1) * np.exp(-2 * points[:, 4])
            - t.size * points[:, 4]
        )

    start = [1.0, 0.3, 1.0, 0.0, 0.0]
    bounds = [(0, 10), (0.25, 0.35), (0, 2 * np.pi), (-5, 5), (-3, 3)]
    mean = [1.30285, 0.306076, 3.28025, 0.187502, -0.0819515]
    sd = [0.1859, 0.004203, 3.014, 0.1403, 0.1054]
    kurtosis = [3, 3, 1, 3, 3]
    return Target(log_density, start, mean, sd, bounds, kurtosis=kurtosis)


def circular_orbit() -> Target:
    """A nearly circular radial-velocity orbit in (e, omega, phase); both angles wrap."""
    # P, K, e, omega, phase, gamma, jitter
    data = np.random.default_rng(11)
    t = np.sort(data.uniform(-150, 150, 40))
    err = data.uniform(1.5, 3.0, 40)

    def curve(points: Array) -> Any:
        P, K, e, w, M0, g = (points[:, i, None] for i in range(6))
        M = 2 * np.pi * t / P + M0
        E = M + 0.85 * e * np.sign(np.sin(M))
        for _ in range(6):
            E = E - (E - e * np.sin(E) - M) / (1 - e * np.cos(E))
        c, s = np.cos(E), np.sin(E)
        r = 1 - e * c
        return g + K * (
            ((c - e) * np.cos(w) - np.sqrt(1 - e * e) * s * np.sin(w)) / r + e * np.cos(w)
        )

    truth = [17.3, 15.0, 0.04, 1.0, 2.0, 3.0, 2.0]
    y = curve(np.array([truth]))[0] + np.hypot(err, 2.0) * data.normal(size=40)

    def log_density(points: Array) -> Any:
        v = err**2 + points[:, 6, None] ** 2
        return -0.5 * ((y - curve(points)) ** 2 / v + np.log(v)).sum(1)

    start = [17.25, 10.0, 0.1, 3.0, 3.0, 0.0, 1.0]
    bounds = [(16.5, 18), (0, 100), (0, 0.9), (0, 2 * np.pi), (0, 2 * np.pi), (-50, 50), (0, 20)]
    mean = [17.3233, 15.4382, 0.0453004, 2.82657, 2.81531, 3.38748, 2.73689]
    sd = [0.02974, 0.8057, 0.03484, 1.825, 1.783, 0.607, 0.5337]
    kurtosis = [3, 3, 5, 2, 2, 3, 4]
    return Target(log_density, start, mean, sd, bounds, kurtosis=kurtosis)


def lensing_banana() -> Target:
    """Cosmological parameters of which one power-law product is measured, with hard edges."""
    # Om, lnAs, h, ns, Ob, A_IA, m1, m2
    data = np.random.default_rng(21)
    ell = np.log(np.geomspace(0.2, 5, 8))

    def curve(points: Array) -> Any:
        Om, lA, h, ns, Ob, A, m1, m2 = (points[:, i, None] for i in range(8))
        G = Om * h * np.exp(-Ob - Ob / Om)
        s8 = 0.8 * np.exp(0.5 * (lA - 3)) * (G / 0.17) ** 0.55 * np.exp(0.3 * (ns - 0.96))
        P = s8**2 * (Om / 0.3) * np.exp(ell * 0.2 * (ns - 0.96 + 0.5 * np.log(G / 0.17)))
        return np.hstack(
            [
                P * (1 + m1) ** 2 * (1 - 0.15 * A + 0.02 * A * A),
                P * (Om / 0.3) ** 0.1 * (1 + m2) ** 2 * (1 - 0.03 * A),
            ]
        )

    truth = [0.3, 3.0, 0.7, 0.96, 0.045, 0.5, 0, 0]
    y = curve(np.array([truth]))[0] + 0.05 * data.normal(size=16)

    def log_density(points: Array) -> Any:
        return -0.5 * (((y - curve(points)) / 0.05) ** 2).sum(1) - 0.5 * (
            (points[:, 6:] / 0.02) ** 2
        ).sum(1)

    start = [0.3, 3, 0.7, 1, 0.05, 0, 0, 0]
    bounds = [
        (0.1, 0.9),
        (1.5, 5),
        (0.55, 0.9),
        (0.87, 1.07),
        (0.03, 0.07),
        (-5, 5),
        (None, None),
        (None, None),
    ]
    mean = [0.269281, 3.39688, 0.717433, 0.966275, 0.0498343, 1.92682, 0.00515976, -0.00500917]
    sd = [0.06255, 0.4748, 0.1008, 0.05787, 0.01157, 1.635, 0.01989, 0.01982]
    kurtosis = [4, 3, 2, 2, 2, 2, 3, 3]
    return Target(log_density, start, mean, sd, bounds, kurtosis=kurtosis)


def line_with_outliers() -> Target:
    """A line with a mixture for outliers, on the 20 points of Hogg, Bovy and Lang (2010)."""
    # m, b, Pb, Yb, lnVb
    x = np.r_[201, 244, 47, 287, 203, 58, 210, 202, 198, 158]
    x = np.r_[x, 165, 201, 157, 131, 166, 160, 186, 125, 218, 146]
    y = np.r_[592, 401, 583, 402, 495, 173, 479, 504, 510, 416]
    y = np.r_[y, 393, 442, 317, 311, 400, 337, 423, 334, 533, 344]
    s = np.r_[61, 25, 38, 15, 21, 15, 27, 14, 30, 16, 14, 25, 52, 16, 34, 31, 42, 26, 16, 22]

    def log_density(points: Array) -> Any:
        m, b, P, Y, lV = (points[:, i, None] for i in range(5))
        v = np.exp(lV) + s * s
        good = np.log1p(-P) - 0.5 * ((y - m * x - b) / s) ** 2 - np.log(s)
        bad = np.log(P) - 0.5 * (y - Y) ** 2 / v - 0.5 * np.log(v)
        return np.logaddexp(good, bad).sum(1)

    start = [1.08, 213, 0.1, 400, 9]
    bounds = [(0, 5), (-500, 500), (0, 1), (0, 1000), (0, 15)]
    mean = [2.25371, 32.5409, 0.29147, 447.794, 8.92187]
    sd = [0.1214, 19.94, 0.126, 63.16, 1.17]
    kurtosis = [8, 6, 3, 10, 8]
    return Target(log_density, start, mean, sd, bounds, kurtosis=kurtosis)


FIELD = [
    two_exponentials,
    dose_response,
    flat_process,
    swapped_exponentials,
    marginal_line,
    enzyme_ridge,
    two_compartments,
    phase_on_the_seam,
    circular_orbit,
    lensing_banana,
    line_with_outliers,
]
