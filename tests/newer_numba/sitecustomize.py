"""On PYTHONPATH, this gives numba an untested version, so the kernels take its stock compiler.

conftest.py would be too late: pytest imports the package first, for the categories of its warnings.
"""

import os

import numba

numba.__version__ = os.environ["PRETEND_NUMBA"]
