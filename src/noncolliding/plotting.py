"""Pictures of results and studies (``plot`` extra).

Each function draws on `ax`, or on a new figure, and returns the axes. matplotlib is imported only
on use.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ._checks.resolution import warn_if_coarse
from ._studies.comparison import Comparison
from ._studies.labels import distinct_labels
from ._studies.rates import ConvergenceStudy
from ._support.arguments import choice, instance, integer
from ._support.arrays import Array, finite_array
from ._support.extras import require
from ._support.signatures import explains_arguments
from ._support.wording import show
from .analysis.laws.densities import gap_ratio_density, gap_ratios
from .errors import ArgumentError, ArgumentTypeError
from .result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["convergence", "density", "error_against_cost", "gap_distribution", "trajectories"]

_MARKERS = "oDs^vPX"


def _axes(ax: Axes | None) -> Axes:
    return (
        require("matplotlib.pyplot", "plot").subplots(layout="constrained")[1] if ax is None else ax
    )


def _legend(ax: Axes, handles: list[Any]) -> None:
    for handle in handles:
        # A label is text: dollars do not start a formula, and an underscore does not hide it.
        label = handle.get_label().replace("$", r"\$")
        handle.set_label(f" {label}" if label.startswith("_") else label)
    ax.legend(frameon=False)


def _positions(name: str, data: Result | ArrayLike) -> Array:
    return finite_array(name, data.final if isinstance(data, Result) else data)


@explains_arguments
def trajectories(
    result: Result, *, path: int = 0, extras: bool = False, ax: Axes | None = None
) -> Axes:
    """Draw each particle of one path against time, and mark where neighbours first cross.

    Parameters
    ----------
    result : Result
        Best run with ``save_at="steps"``.
    path : int, default 0
    extras : bool, default False
        Draw the y of an `ExtendedModel` instead.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    instance("result", result, Result)
    path = integer("path", path, minimum=0)
    if path >= len(result.collided):
        raise ArgumentError(
            f"path={path}, but the result has paths 0 to {len(result.collided) - 1}."
        )
    if extras:
        if result.extras is None:
            raise ArgumentError("extras=True, but the result has no y. Leave it out.")
        ax = _axes(ax)
        ax.plot(result.times, np.asarray(result.extras[path]), linewidth=0.9)
        ax.set(xlabel="time", ylabel="y")
        return ax
    ax, positions = _axes(ax), np.asarray(result.positions[path])
    ax.plot(result.times, positions, linewidth=0.9)
    if result.collided[path]:
        crossed = np.diff(positions, axis=1) < 0
        times, pairs = np.nonzero(
            crossed[1:] & ~crossed[:-1] & (np.cumsum(crossed, axis=0)[1:] == 1)
        )
        marks = ax.plot(
            result.times[times + 1], positions[times + 1, pairs], "kx", label="out of order"
        )
        _legend(ax, marks)
    ax.set(xlabel="time", ylabel="position")
    return ax


def _period(data: Result | ArrayLike) -> float | None:
    """The circumference, for a result on a ring."""
    if not isinstance(data, Result):
        return None
    model = data.metadata["model"]  # release 0.1.0 recorded no period
    names = model, model["parameters"].get("interaction")
    rings = "noncolliding.models.dyson:CircularDyson", "noncolliding.interactions.walls:Circle"
    circular = any(isinstance(name, dict) and name.get("class") in rings for name in names)
    return data.metadata.get("period", 2 * np.pi if circular else None)


def _histogram(
    ax: Axes,
    values: Array,
    bins: Any,
    exact: Callable[[Array], ArrayLike] | None,
    label: str = "exact",
) -> None:
    _, edges, _ = ax.hist(values.ravel(), bins=bins, density=True, alpha=0.6, label="simulated")
    if exact is not None:
        points = np.linspace(edges[0], edges[-1], 600)
        ax.plot(points, exact(points), "k", linewidth=1.2, label=label)
        _legend(ax, [])
    ax.set_ylabel("density")


@explains_arguments
def density(
    data: Result | ArrayLike,
    *,
    exact: Callable[[Array], ArrayLike] | None = None,
    bins: int | ArrayLike = 60,
    ax: Axes | None = None,
) -> Axes:
    """Draw a histogram of all the particles together, against an exact density.

    Parameters
    ----------
    data : Result or array_like
        A result stands for its final positions. On a ring they are wrapped into one turn, centred
        on 0 or starting at the first edge of `bins`.
    exact : callable, optional
        A density such as ``lambda x: analysis.semicircle(x, particles, beta)``.
    bins : int or array_like, default 60
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    values, ax = _positions("data", data), _axes(ax)
    if period := _period(data):
        if np.ndim(bins) == 0:
            count = np.histogram_bin_edges(values % period, bins).size  # type: ignore[arg-type]
            bins = np.linspace(-period / 2, period / 2, count)
        first = finite_array("bins", bins)[0]
        values = first + (values - first) % period
    _histogram(ax, values, bins, exact)
    ax.set_xlabel(f"position, modulo {period:.4g}" if period else "position")
    return ax


@explains_arguments
def gap_distribution(
    data: Result | ArrayLike,
    *,
    ratios: bool = False,
    beta: float | None = None,
    bins: int | ArrayLike = 50,
    ax: Axes | None = None,
) -> Axes:
    """Draw a histogram of the gaps between neighbours, or of their ratios.

    Parameters
    ----------
    data : Result or array_like, shape (..., particles)
        A result stands for its final positions, and warns if its `Result.resolution` is above 0.05.
    ratios : bool, default False
        Show `analysis.gap_ratios` instead.
    beta : float, optional
        With `ratios`, also draw `analysis.gap_ratio_density`, which is exact for three particles
        of Dyson's model from 0, and otherwise an approximation.
    bins : int or array_like, default 50
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    positions = np.atleast_1d(_positions("data", data))
    if beta is not None and not ratios:
        raise ArgumentError(f"beta={beta} selects the law of the ratios. Add ratios=True.")
    if positions.shape[-1] < 2:
        raise ArgumentError(f"data needs two particles or more, got shape {positions.shape}.")
    if isinstance(data, Result):
        warn_if_coarse(data.metadata)
    three = positions.shape[-1] == 3 and not _period(data)
    label = "exact for β-Hermite" if three else "three-particle surmise"
    values, ax = gap_ratios(positions) if ratios else np.diff(positions, axis=-1), _axes(ax)
    _histogram(
        ax, values, bins, None if beta is None else lambda r: gap_ratio_density(r, beta), label
    )
    ax.set_xlabel("smaller / larger of consecutive gaps" if ratios else "gap")
    return ax


def _by_label(studies: Any) -> list[tuple[str, ConvergenceStudy]]:
    given = studies.studies if isinstance(studies, Comparison) else studies
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        listed = given if isinstance(given, Sequence) else [given]
        named = [(getattr(each, "label", ""), getattr(each, "settings", {})) for each in listed]
        pairs = list(zip(distinct_labels(named), listed, strict=True))
    if not pairs or not all(isinstance(study, ConvergenceStudy) for _, study in pairs):
        raise ArgumentTypeError(
            f"studies must be a study, a list or dict of them, or a Comparison; "
            f"got {show(studies)}."
        )
    return pairs


def _error_label(study: ConvergenceStudy) -> str:
    return "weak error" if study.error == "weak" else f"$L^{{{study.p:g}}}$ error"


def _remarks(study: ConvergenceStudy) -> str:
    counts = {"not finite": study.non_finite, "blew up": study.blown_up, "crossed": study.collided}
    return next((f", {remark}" for remark, count in counts.items() if count.any()), "")


@explains_arguments
def convergence(
    studies: ConvergenceStudy
    | Sequence[ConvergenceStudy]
    | Mapping[str, ConvergenceStudy]
    | Comparison,
    *,
    mse: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """Draw errors against steps, with their fitted lines and bars of two standard errors.

    Parameters
    ----------
    studies : ConvergenceStudy, a list or dict of them, or Comparison
    mse : bool, default False
        Square the L² errors, as Luong & Ngo do.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    pairs = _by_label(studies)
    if mse and any(study.p != 2 for _, study in pairs):
        raise ArgumentError("mse=True needs strong studies with p=2.")
    ax, power, handles = _axes(ax), 2 if mse else 1, []
    for k, (label, study) in enumerate(pairs):
        values = study.errors**power
        bars = 2 * power * study.errors ** (power - 1) * study.standard_errors
        rate = f"rate {study.rate:.2f}" if np.isfinite(study.rate) else "no rate"
        text = f"{label}: {rate}{_remarks(study)}"
        handles.append(
            ax.errorbar(
                study.mean_steps, values, bars, fmt=_MARKERS[k % len(_MARKERS)], ms=4, label=text
            )
        )
        if np.isfinite(study.rate):
            trend = study.mean_steps ** (-power * study.rate)
            fitted = trend * np.exp(np.log(values / trend).mean())
            ax.plot(study.mean_steps, fitted, color=handles[-1][0].get_color(), linewidth=1)
    ax.set_xscale("log", base=2)
    ax.set_yscale("log", base=2 if mse else 10)
    ax.set(xlabel="steps", ylabel="mean square error" if mse else _error_label(pairs[0][1]))
    _legend(ax, handles)
    return ax


@explains_arguments
def error_against_cost(
    comparison: Comparison, *, cost: str = "seconds", ax: Axes | None = None
) -> Axes:
    """Draw each method's error against its cost.

    Parameters
    ----------
    comparison : Comparison
        From `compare`.
    cost : {"seconds", "steps", "solves"}, default "seconds"
        The run time, or a path's mean steps or solves. An explicit scheme has no solves to show.
    ax : matplotlib.axes.Axes, optional

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not isinstance(comparison, Comparison):
        raise ArgumentTypeError(f"comparison must come from compare(), got {show(comparison)}.")
    steps = {label: study.mean_steps for label, study in comparison.studies.items()}
    title, costs = {
        "seconds": ("run time (s)", comparison.seconds),
        "steps": ("mean steps", steps),
        "solves": ("mean solves", comparison.solves),
    }[choice("cost", cost, ["seconds", "steps", "solves"])]
    ax, handles = _axes(ax), []
    for k, (label, study) in enumerate(comparison.studies.items()):
        if costs[label].any():
            style = _MARKERS[k % len(_MARKERS)] + "-"
            handles += ax.loglog(
                costs[label], study.errors, style, ms=4, label=label + _remarks(study)
            )
    # The default labels of minor ticks run into each other when the times span about a decade.
    ticker = require("matplotlib.ticker", "plot")
    ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 3)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    ax.set(xlabel=title, ylabel=_error_label(study))
    _legend(ax, handles)
    return ax
