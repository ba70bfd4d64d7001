"""Sphinx settings. CI builds with -W, and runs the code with the doctest builder."""

import noncolliding

project = "noncolliding"
release = noncolliding.__version__
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.doctest",
    "sphinx.ext.napoleon",
]
exclude_patterns = ["_build", "measured"]
default_role = "py:obj"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 2
html_theme = "furo"
html_title = f"noncolliding {release}"
html_show_copyright = False

autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_inherit_docstrings = False
napoleon_use_ivar = True
napoleon_use_rtype = False

# Each page runs in a scratch folder of its own.
doctest_global_setup = """
import os, tempfile
os.environ["MPLBACKEND"] = "Agg"
from noncolliding import AllPairs, Confined, OverdampedLangevin, PairRepulsion, Simulator, Survival
_home, _scratch = os.getcwd(), tempfile.TemporaryDirectory()
os.chdir(_scratch.name)
"""
doctest_global_cleanup = "os.chdir(_home); _scratch.cleanup()"
