"""What is known of an interaction's chamber and its `reflect`, from who wrote them."""

from ..._support.authorship import is_ours
from ..base import Interaction
from ..confined import Confined
from .geometry import Geometry, geometry_from_margins


def _as_confined(interaction: Interaction) -> Confined | None:
    """If its `reflect` passes a step on to that of another interaction."""
    return interaction if type(interaction).reflect is Confined.reflect else None  # type: ignore[return-value]


def mirrors_steps(interaction: Interaction) -> bool:
    """Whether `reflect` may move anything."""
    if confined := _as_confined(interaction):
        return confined._reflects or mirrors_steps(confined.interaction)
    return type(interaction).reflect is not Interaction.reflect


def has_known_reflection(interaction: Interaction) -> bool:
    """Whether `reflect` does nothing that `fold` would not."""
    if confined := _as_confined(interaction):
        return has_known_reflection(confined.interaction)
    return is_ours(type(interaction).reflect)


def hides_crossings(interaction: Interaction) -> bool:
    """Whether `reflect` would put crossed particles in order, though they must never meet."""
    return (
        isinstance(interaction, Confined) and interaction._reflects and not interaction.has_contacts
    )


def ordered_geometry(interaction: Interaction) -> Geometry | None:
    """Built in, or read off the margins; None if those do not keep the particles in order."""
    margins, particles, bounds = interaction.margins, interaction.particles, interaction.bounds
    return interaction._geometry() or geometry_from_margins(margins, particles, bounds)
