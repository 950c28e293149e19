"""Posteriors with several modes, each in a box, with one start. All have a known integral."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from known import Share, Target
from posteriors import Array


def on_grid(
    log_density: Callable[[Array], Any],
    *axes: tuple[float, float, int],
    view: Callable[[Array], Any] = np.asarray,
) -> tuple[Any, Any, float]:
    """Means, deviations and the log of the integral. An axis is (low, high, cells)."""
    ticks = [low + (np.arange(cells) + 0.5) * (high - low) / cells for low, high, cells in axes]
    points = np.stack(np.meshgrid(*ticks, indexing="ij"), -1).reshape(-1, len(axes))
    values = log_density(points)
    mass, seen = np.exp(values - values.max()), view(points)
    mean = mass @ seen / mass.sum()
    cell = np.prod([(high - low) / cells for low, high, cells in axes])
    sd = np.sqrt(mass @ (seen - mean) ** 2 / mass.sum())
    return mean, sd, values.max() + np.log(mass.sum() * cell)


def mixture(weights: Any, centres: Any, scales: Any, half_width: float) -> Target:
    """Round Gaussians, whose integral is 1."""
    weights, centres, scales = map(np.array, (weights, centres, scales))
    dim = centres.shape[1]
    heights = np.log(weights) - dim * np.log(scales * np.sqrt(2 * np.pi))

    def squares(points: Array) -> Any:
        return ((points[:, None] - centres) ** 2).sum(2)

    def log_density(points: Array) -> Any:
        return np.logaddexp.reduce(heights - 0.5 * squares(points) / scales**2, axis=1)

    def is_nearest(k: int, points: Array) -> Any:
        return squares(points).argmin(1) == k

    mean = weights @ centres
    sd = np.sqrt(weights @ (centres**2 + scales[:, None] ** 2) - mean**2)
    shares: list[Share] = [(partial(is_nearest, k), share) for k, share in enumerate(weights)]
    box = [(-half_width, half_width)] * dim
    return Target(log_density, [0.0] * dim, mean, sd, box, log_evidence=0.0, shares=shares)


def unequal_pair() -> Target:
    """The lighter mode is the higher one."""
    return mixture([0.7, 0.3], [[-6, 2, 0, 5, -3], [8, -5, 4, -7, 6]], [1, 0.3], 20)


def four_in_ten_dimensions() -> Target:
    centres = np.zeros((4, 10))
    centres[:, :2] = [[0, 5], [0, -5], [5, 0], [-5, 0]]
    return mixture([0.4, 0.3, 0.2, 0.1], centres, [0.7] * 4, 10)


def egg_box() -> Target:
    """Eighteen peaks, ten of them cut by the box."""

    def log_density(points: Array) -> Any:
        return (2 + np.cos(points[:, 0] / 2) * np.cos(points[:, 1] / 2)) ** 5

    mean, sd, log_z = on_grid(log_density, *[(0, 10 * np.pi, 1000)] * 2)
    on_an_edge: list[Share] = [
        (lambda points: (np.abs(points - 5 * np.pi) > 4.5 * np.pi).any(1), 4.5 / 12.5)
    ]
    return Target(
        log_density,
        [15.0, 15.0],
        mean,
        sd,
        [(0, 10 * np.pi)] * 2,
        log_evidence=log_z,
        shares=on_an_edge,
    )


def two_rings() -> Target:
    def log_density(points: Array) -> Any:
        off = np.hypot(points[:, :1] - [-3.5, 3.5], points[:, 1:]) - 2
        return np.logaddexp.reduce(-0.5 * (off / 0.1) ** 2, axis=1)

    mean, sd, log_z = on_grid(log_density, *[(-6, 6, 400)] * 2)
    shares: list[Share] = [
        (lambda points: points[:, 0] > 0, 0.5),
        (lambda points: np.abs(points[:, 0]) < 3.5, 0.5),
    ]
    return Target(
        log_density, [0.0, 0.0], mean, sd, [(-6, 6)] * 2, log_evidence=log_z, shares=shares
    )


def aliased_frequency() -> Target:
    """The frequency and phase of a sine seen about once a night: many peaks, two with mass."""
    data = np.random.default_rng(3)
    times = np.arange(-8, 9) + 0.035 * data.standard_normal(17)
    seen = np.sin(2 * np.pi * 0.31 * times + 0.1) + 0.4 * data.standard_normal(17)

    def log_density(points: Array) -> Any:
        return -0.5 * (
            ((np.sin(2 * np.pi * points[:, :1] * times + points[:, 1:]) - seen) / 0.4) ** 2
        ).sum(1)

    def view(points: Array) -> Any:
        return np.c_[points[:, 0], np.sin(points[:, 1])]

    axes = (0.05, 1.0, 1200), (0, 2 * np.pi, 150)
    mean, sd, log_z = on_grid(log_density, *axes, view=view)
    share = on_grid(log_density, *axes, view=lambda points: 1.0 * (points[:, :1] > 0.5))[0][0]
    return Target(
        log_density,
        [0.5, 3.0],
        mean,
        sd,
        [axis[:2] for axis in axes],
        log_evidence=log_z,
        view=view,
        shares=[(lambda points: points[:, 0] > 0.5, share)],
    )


def swapped_labels() -> Target:
    """The three means of a mixture with no order imposed: six equal modes."""
    data = np.random.default_rng(4)
    seen = np.repeat([-2.5, 0.5, 3.0], 12) + 0.7 * data.standard_normal(36)

    def log_density(points: Array) -> Any:
        return np.log(
            np.exp(-0.5 * ((seen[:, None, None] - points) / 0.7) ** 2).sum(2) + 1e-300
        ).sum(0)

    mean, sd, log_z = on_grid(log_density, (-3.8, -1.2, 26), (-0.9, 1.8, 27), (1.8, 4.3, 25))
    spread = np.sqrt((mean**2 + sd**2).mean() - mean.mean() ** 2)
    in_order: list[Share] = [(lambda points: (np.diff(points, axis=1) > 0).all(1), 1 / 6)]
    return Target(
        log_density,
        [0.0] * 3,
        [mean.mean()] * 3,
        [spread] * 3,
        [(-10, 10)] * 3,
        log_evidence=log_z + np.log(6),
        shares=in_order,
    )


MODES = [
    unequal_pair,
    four_in_ten_dimensions,
    egg_box,
    two_rings,
    aliased_frequency,
    swapped_labels,
]
