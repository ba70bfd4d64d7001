"""The contract of a particle system."""

import abc
import difflib
import functools
import itertools
import math
import types
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from .._support.arrays import Array
from .._support.component import Component
from .._support.shortcuts import depth, rests_on, written
from .._support.wording import warn
from .._tracing.derivative import differentiate
from ..errors import NoncollidingWarning
from ..interactions.base import Interaction

Coefficient = Array | float
PARTS = ("drift", "diffusion", "diffusion_derivative")


class Extension(NamedTuple):
    """What an `ExtendedModel` has beyond a `Model`, for which the defaults hold."""

    takes_y: bool = False  # whether the user's functions may, though it may have no columns
    variables: int = 0  # in y
    noisy_variables: int = 0
    bounds: Array | None = None  # of y, with shape (2, variables)
    max_jump_rate: float = 0.0

    def beyond_bounds(self, y: Array) -> Array:
        """Those rows of y, shape (paths, variables)."""
        if self.bounds is None:
            return y[:0]
        return y[((y < self.bounds[0]) | (y > self.bounds[1])).any(axis=1)]  # type: ignore[no-any-return]


def _read_off(index: int) -> Callable[[type], Any]:
    """One coefficient, from a class's own `coefficients`."""

    def part_of(cls: type) -> Any:
        joint = written(cls, "coefficients")
        return lambda self, t, x: joint(self, t, x)[index]

    return part_of


class Model(Component):
    """The system dX_i = [F_i(X) + b_i(t, X)] dt + σ_i(t, X_i) dW_i, in Itô's sense.

    A subclass has an `interaction`, as an attribute or a property, and writes `drift` and
    `diffusion`. It may be a plain class or an attrs class. Check it with
    `noncolliding.testing.check_model`; every run starts with a shorter check.

    A coefficient gets a float t and an array x of shape (paths, particles). It returns anything
    that broadcasts to that shape: a number, one value for each particle, or the full array. It
    treats each row by itself, leaves x unchanged, keeps no state, and may be called from several
    threads at once. Under a Milstein scheme σ_i must depend on x_i alone.

    Overriding a coefficient discards any inherited `diffusion_derivative` or `coefficients` that
    it makes stale.

    The equation holds in *working* coordinates. Starts and results are in *natural* coordinates.
    The two are the same unless `to_natural` and `to_working` are overridden.

    Attributes
    ----------
    interaction : Interaction
        The singular force F and its chamber.
    natural_bounds : tuple of float
        The closed interval on which `to_working` may be evaluated.
    """

    interaction: Interaction
    natural_bounds: tuple[float, float] = (-math.inf, math.inf)

    _extension = Extension()
    _scales_force = False  # whether `_force_scale` may be other than 1
    _scale_field: Callable[[float, Array], Any] | None = None  # a function behind it, unchecked
    _has_strength = False  # whether that scale is a strength, and not a mobility

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        warn_of_misspellings(cls, PARTS[:2], PARTS)

    @property
    def _as_given(self) -> Any:
        """The model that the user passed."""
        return self

    @property
    def _title(self) -> str:
        return type(self._as_given).__name__

    @rests_on("coefficients", instead=_read_off(0))
    @abc.abstractmethod
    def drift(self, t: float, x: Array) -> Coefficient:
        """Return b, the drift without the singular force.

        Parameters
        ----------
        t : float
        x : ndarray, shape (paths, particles)

        Returns
        -------
        float or ndarray
            Broadcasts to (paths, particles).
        """

    @rests_on("coefficients", instead=_read_off(1))
    @abc.abstractmethod
    def diffusion(self, t: float, x: Array) -> Coefficient:
        """Return σ; the shapes are those of `drift`."""

    @rests_on("coefficients", instead=_read_off(2))
    @rests_on("diffusion")
    def diffusion_derivative(self, t: float, x: Array) -> Coefficient:
        """Return ∂σ_i/∂x_i; the shapes are those of `drift`.

        The default differentiates `diffusion`: exactly if it is built from numpy's arithmetic and
        elementary functions, `abs`, `where` and `clip`, and otherwise by adaptive differences,
        which take 10 to 30 evaluations.

        In a subclass that writes both methods, ``super().diffusion_derivative`` is the derivative
        of ``super().diffusion``.
        """
        return derived_slope(self, t, x, _inherited_diffusion(self))

    @rests_on(*PARTS)
    def coefficients(self, t: float, x: Array) -> tuple[Coefficient, Coefficient, Coefficient]:
        """Return b, σ and σ′ together; the shapes are those of `drift`.

        Override this when they share work. Any of the three methods that the same class does not
        write is then read off this one, so it must not be called from here.
        """
        return self.drift(t, x), self.diffusion(t, x), self.diffusion_derivative(t, x)

    def _force_scale(self, t: float, x: Array) -> Any:
        """What multiplies F, within the interaction's bounds: a float only if it never varies."""
        return 1.0

    def to_natural(self, x: Array) -> Array:
        """Map working coordinates to natural ones, elementwise and increasingly.

        Parameters
        ----------
        x : ndarray, shape (paths, particles)

        Returns
        -------
        ndarray, shape (paths, particles)
        """
        return x

    def to_working(self, positions: Array) -> Array:
        """Invert `to_natural`, with the same shapes."""
        return positions


def derived_slope(model: Model, t: float, x: Array, diffusion: Any = None) -> Array:
    """The derivative of the model's σ, or of another of its methods."""
    diffusion = diffusion or model.diffusion
    bounds = getattr(model, "interaction", Interaction).bounds
    return differentiate(lambda y: diffusion(t, y), x, bounds)


def _writes(cls: type, name: str) -> bool:
    return name in vars(cls) and depth(cls, name) == 0


def _inherited_diffusion(model: Model) -> Any:
    """The σ that lies beneath any overrides of both σ and σ′."""
    writers: list[Any] = [cls for cls in type(model).__mro__ if _writes(cls, "diffusion")]
    writers = [cls for cls in writers if not hasattr(cls.diffusion, "__isabstractmethod__")]
    overriding = list(itertools.takewhile(lambda cls: _writes(cls, PARTS[2]), writers[:-1]))
    return functools.partial(writers[len(overriding)].diffusion, model) if overriding else None


def changes_variables(model: Model) -> bool:
    return type(model).to_natural is not Model.to_natural


def warn_of_misspellings(cls: type, wanted: Sequence[str], known: Sequence[str]) -> None:
    """A misspelt override would leave the inherited coefficient in force."""
    missing = [name for name in wanted if depth(cls, name) > 0]
    for name, member in vars(cls).items():
        if isinstance(member, types.FunctionType) and name not in known and name[0] != "_":
            for meant in difflib.get_close_matches(name.lower(), missing, n=1, cutoff=0.8):
                message = f"{cls.__name__}.{name} overrides nothing. Did you mean {meant}?"
                warn(message, NoncollidingWarning)
