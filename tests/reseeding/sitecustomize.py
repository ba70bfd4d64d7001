"""Give every seed other noise, according to the variable RESEED. See .ci/seeds."""

import hashlib
import os
import sys

import numpy as np

SALT = int(os.environ["RESEED"])
_default_rng, _sha256 = np.random.default_rng, hashlib.sha256


def default_rng(seed=None):
    return _default_rng([int(seed), SALT] if isinstance(seed, int | np.integer) else seed)


def sha256(data=b"", **options):
    """The keys of our own noise are digests, which one function makes."""
    is_key = sys._getframe(1).f_code.co_name == "hashed"
    return _sha256(data + bytes([SALT]) if is_key else data, **options)


np.random.default_rng, hashlib.sha256 = default_rng, sha256
