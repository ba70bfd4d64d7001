"""Whether a call repeats the one that made a store, as far as its arguments can tell."""

import sys
from typing import Any

import numpy as np

from .._support.arrays import Array, digest
from .._support.describe import describe
from .._support.version import __version__
from .header import digest_of_setting
from .zarr_store import ZarrStore

COMPONENTS = "model", "scheme", "solver", "brownian"
# Digests of components hold bytecode and private fields, which only this pair can reproduce.
_DIGESTER = f"{__version__} on {sys.implementation.cache_tag}"
RECORDED_STEP = "recorded step"  # a setting: the digest of all that the step computes


def settings_of(
    components: dict[str, Any], notes: dict[str, Any], starts: dict[str, Array], times: Array
) -> dict[str, str]:
    """Digests of the arguments that decide the numbers."""
    settings = {name: describe(components[name], with_code=True) for name in COMPONENTS}
    settings |= {name: notes[name] for name in ("paths", "t_start", "t_end", "steps", "grid")}
    settings |= {"grading": notes["grading"]} if "grading" in notes else {}
    settings |= {name: digest(values) for name, values in (starts | {"save_at": times}).items()}
    digests = {name: digest_of_setting(value) for name, value in settings.items()}
    return digests | {"digested by": _DIGESTER}


def has_same_record(store: ZarrStore, settings: dict[str, str]) -> bool | None:
    """None unless this release recorded the step of both calls."""
    is_comparable = store.settings.get("digested by") == _DIGESTER
    if not (is_comparable and RECORDED_STEP in store.settings.keys() & settings.keys()):
        return None
    return bool(store.settings[RECORDED_STEP] == settings[RECORDED_STEP])


def changed_settings(
    store: ZarrStore, settings: dict[str, str], notes: dict[str, Any], times: Array
) -> list[str]:
    changed = [name for name, value in settings.items() if store.settings.get(name) != value]
    changed = [name for name in changed if name != RECORDED_STEP]
    changed += sorted({"grading", "y0"} & (store.settings.keys() - settings.keys()))
    if "digested by" not in changed:
        return changed
    excused = [name for name in COMPONENTS if _alike(store.metadata[name], notes[name])]
    if store.is_readable("time"):
        stored = store.values("time")
        rounding = 2.0**-49 * np.abs(times).max(initial=0)
        if stored.shape == times.shape and (np.abs(stored - times) <= rounding).all():
            excused.append("save_at")
    return [name for name in changed if name not in ("digested by", *excused)]


def _alike(stored: Any, given: Any) -> bool:
    """Compare descriptions, allowing for moved classes and for fields that one release lacks."""
    if isinstance(stored, dict) and isinstance(given, dict):
        return all(_alike(stored[key], given[key]) for key in stored.keys() & given.keys())
    if isinstance(stored, list) and isinstance(given, list):
        return len(stored) == len(given) and all(map(_alike, stored, given))
    if isinstance(stored, str) and isinstance(given, str) and ":" in stored:
        return stored.replace(":", ".").split(".")[-1] == given.replace(":", ".").split(".")[-1]
    return stored == given or isinstance(stored, dict)
