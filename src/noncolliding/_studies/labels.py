"""Telling apart the instances of one class, in tables and plots."""

from collections.abc import Mapping, Sequence

from .._support.describe import parameters_of
from .._support.wording import show

Settings = Mapping[str, str]


def settings_of(component: object) -> dict[str, str]:
    """Its public parameters, as text."""
    parameters = parameters_of(component).items()
    return {
        name: getattr(value, "__name__", show(value))
        for name, value in parameters
        if name[0] != "_"
    }


def with_settings(name: str, settings: Settings) -> str:
    listed = ", ".join(f"{key}={value}" for key, value in settings.items())
    return f"{name}({listed})" if listed else name


def distinct_labels(named: Sequence[tuple[str, Settings]]) -> list[str]:
    """Each name, with the settings in which it differs from others of that name."""
    labels = []
    for name, own in named:
        namesakes = [settings for other, settings in named if other == name]
        differing = {
            key: value for key, value in own.items() if any(s.get(key) != value for s in namesakes)
        }
        labels.append(with_settings(name, differing))
    return labels
