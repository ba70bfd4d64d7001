"""Sphinx settings. CI builds with -W, and runs the code with the doctest builder."""

import tempfile

import noncolliding

project = "noncolliding"
release = noncolliding.__version__
extensions = [
    "matplotlib.sphinxext.plot_directive",
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.doctest",
    "sphinx.ext.napoleon",
]
exclude_patterns = ["_build", "measured"]
default_role = "py:obj"
myst_enable_extensions = ["dollarmath"]
html_theme = "furo"
html_title = f"noncolliding {release}"
html_show_copyright = False

autodoc_member_order = "bysource"
autodoc_typehints = "none"
autodoc_inherit_docstrings = False
napoleon_use_ivar = True
napoleon_use_rtype = False

_scratch = tempfile.TemporaryDirectory()
plot_working_directory = _scratch.name  # the examples save their pictures
plot_formats = [("png", 100)]
plot_html_show_formats = plot_html_show_source_link = False
plot_rcparams = {"figure.figsize": (6, 3.6)}

# Each page runs in a scratch folder of its own.
doctest_global_setup = """
import os, tempfile
from noncolliding import AllPairs, Confined, OverdampedLangevin, PairRepulsion, Simulator, Survival
_home, _scratch = os.getcwd(), tempfile.TemporaryDirectory()
os.chdir(_scratch.name)
"""
doctest_global_cleanup = "os.chdir(_home); _scratch.cleanup()"
