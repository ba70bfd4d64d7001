"""Rules of the source's layout that the import linter cannot state."""

import ast
import collections
import re
import sys
import tomllib
from pathlib import Path

import noncolliding as nc

SOURCES = sorted(Path(nc.__file__).parent.rglob("[!.]*.py"))


def test_no_two_modules_share_a_name():
    counts = collections.Counter(path.name for path in SOURCES)
    assert {name for name, count in counts.items() if count > 1} == {"__init__.py", "base.py"}


def test_addresses_and_intrinsics_stay_out_of_the_numerical_kernels():
    low_level = re.compile(r"\bctypes\b|@intrinsic|llvmlite|\.address\b")
    folders = {path.parent.name for path in SOURCES if low_level.search(path.read_text("utf-8"))}
    assert folders == {"compiler", "language", "threads"}


def test_one_file_calls_a_schemes_step():
    calling = {path.name for path in SOURCES if "scheme.step(" in path.read_text("utf-8")}
    assert calling == {"bound_step.py"}


def test_no_scheme_knows_of_mobilities():
    schemes = [path for path in SOURCES if path.parent.name == "schemes"]
    assert schemes and not any("mobility" in path.read_text("utf-8") for path in schemes)


def test_every_package_that_is_imported_is_declared():
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
    extras = project["project"]["optional-dependencies"]
    lines = sum(
        (extras[name] for name in ("plot", "dask", "io")), project["project"]["dependencies"]
    )
    declared = {line.partition(">")[0].replace("-", "_") for line in lines}
    imported = set()
    for node in (node for path in SOURCES for node in ast.walk(ast.parse(path.read_text("utf-8")))):
        if isinstance(node, ast.Import):
            imported |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom) and not node.level:
            imported.add(node.module)
    assert {name.partition(".")[0] for name in imported} <= declared | sys.stdlib_module_names
