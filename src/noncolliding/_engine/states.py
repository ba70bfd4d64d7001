"""The fields of a block of states: x, then any y, and then the scheme's memory."""

from typing import Self

import attrs

from .._support.arrays import Array, Mask
from .blocks import Fields, Layout
from .memory import Form, Kind, field_names, leaves_of, narrowed


@attrs.frozen(eq=False, kw_only=True)
class States:
    """Positions are in working coordinates. The *variables* are x and then y, side by side."""

    layout: Layout
    # The form of the memory that steps 0, 1, … are given. The last holds for all later ones.
    memories: tuple[Form, ...] = (None,)
    age: int = 0  # which of those this step is given

    def remembering(self, memories: tuple[Form, ...]) -> Self:
        rows = {name: self.layout.width(name) for name in self.layout.slices}
        for form in memories:
            for name, kind in zip(field_names(form), leaves_of(form), strict=True):
                rows[name] = self.layout.width("x") if kind is Kind.ARRAY else rows.get(name, 1)
        return attrs.evolve(self, layout=Layout(**rows), memories=memories)

    def age_of(self, number: int) -> int:
        return min(number, len(self.memories) - 1)

    def numbered(self, number: int) -> Self:
        """The step that has this number in a run."""
        age = self.age_of(number)
        return self if age == self.age else attrs.evolve(self, age=age)

    def _remembered(self, age: int) -> dict[str, Kind]:
        form = self.memories[self.age_of(age)]
        return dict(zip(field_names(form), leaves_of(form), strict=True))

    def fields(self, state: Array) -> Fields:
        """Those of a block, as this step takes them."""
        fields = self.layout.fields(state)
        for name, kind in self._remembered(self.age).items() if self.age else ():
            fields[name] = narrowed(kind, fields[name])
        return fields

    def start(self, x: Array, y: Array, paths: int) -> Array:
        """The state of paths that begin at x and y, which have one row or a row for each."""
        return self.layout.block({"x": x, "y": y}, paths)

    def remembered_numbers(self) -> list[tuple[int, int]]:
        """The age and the row of each that a step is given as one number for all its paths."""
        return [
            (age, self.layout.slices[name].start)
            for age in range(len(self.memories))
            for name, kind in self._remembered(age).items()
            if kind < Kind.COLUMN
        ]

    def variables(self, state: Array) -> Array:
        """A view (paths, variables) of a block, or (paths, variables, steps) of a stack."""
        return state[..., : self.layout.width("x") + self.layout.width("y"), :].T

    def positions(self, state: Array) -> Array:
        """A view (paths, particles) of a block."""
        return state[self.layout.slices["x"]].T

    def stacked_positions(self, states: Array) -> Array:
        """A view (steps, particles, paths) of a stack."""
        return states[:, self.layout.slices["x"]]

    def hold(self, paths: Mask, before: Array, after: Array) -> None:
        """Undo this step for some paths. A remembered number must stay the same on all."""
        kinds = self._remembered(self.age + 1)
        for name, rows in self.layout.slices.items():
            if kinds.get(name, Kind.ARRAY) >= Kind.COLUMN:
                after[rows, paths] = before[rows, paths]
