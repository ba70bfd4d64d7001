"""Seeds, and the keys that are derived from them."""

import hashlib
import secrets
from typing import Any

import numpy as np

from .arguments import integer


def seed_or_fresh(name: str, value: Any) -> int:
    """The integer that a seed argument stands for. A generator is advanced by one draw."""
    # 53 bits survive any JSON reader.
    if value is None:
        return secrets.randbits(53)
    if isinstance(value, np.random.SeedSequence | np.random.Generator | np.random.BitGenerator):
        return int(np.random.default_rng(value).integers(2**53))
    return integer(name, value, minimum=0)


def hashed(*parts: object) -> int:
    """A key or a root label. Neighbouring inputs give unrelated outputs."""
    return int.from_bytes(hashlib.sha256(repr(parts).encode()).digest()[:8]) & (2**63 - 1)
