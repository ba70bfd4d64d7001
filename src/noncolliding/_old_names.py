"""Loading the pickles of earlier releases, which name private modules that have since moved."""

import importlib
import importlib.abc
import importlib.machinery
import sys
import types
from typing import Any

from ._support.component import Obsolete

_PUBLIC_MODULES = "noncolliding", "noncolliding.analysis"


def _public(name: str) -> Any:
    for module in map(importlib.import_module, _PUBLIC_MODULES):
        if name in module.__all__:
            return getattr(module, name)
    raise AttributeError(f"{name} was private, and is no longer in this module.")


def _obsolete(name: str) -> Any:
    if name.startswith("__"):
        raise AttributeError(name)
    return Obsolete


# For each old package, what a name in any of its modules now stands for.
_OLD_PACKAGES = {
    "noncolliding.analysis.estimators": _public,
    "noncolliding.analysis.studies": _public,
    "noncolliding.rare": _public,
    "noncolliding.sampler": _public,
    "noncolliding.interactions._machinery": _obsolete,
    "noncolliding._kernels.core": _obsolete,
}


class _OldModules(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def find_spec(self, name: str, path: Any, target: Any = None) -> Any:
        for package, look_up in _OLD_PACKAGES.items():
            if name == package or name.startswith(f"{package}."):
                spec = importlib.machinery.ModuleSpec(name, self, is_package=True)
                spec.loader_state = look_up
                return spec
        return None

    def exec_module(self, module: types.ModuleType) -> None:
        assert module.__spec__ is not None
        vars(module)["__getattr__"] = module.__spec__.loader_state


sys.meta_path.append(_OldModules())
