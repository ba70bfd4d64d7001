"""What a scheme's step asks for, beyond ΔW."""

import contextlib

from .._support.signatures import signature_of
from ..errors import ContractError
from .base import Scheme

_OFFERED = "area", "memory", "random"


def asked_by(scheme: Scheme) -> frozenset[str]:
    """Its required keyword-only parameters."""
    asked = []
    with contextlib.suppress(TypeError, ValueError):  # it has no signature
        parameters = signature_of(scheme.step).parameters.values()
        asked = [p.name for p in parameters if p.kind is p.KEYWORD_ONLY and p.default is p.empty]
    for name in sorted(set(asked).difference(_OFFERED)):
        raise ContractError(
            f"{type(scheme).__name__}.step asks for {name!r}, but a step can ask only for area, "
            "memory and random. Make anything else a parameter of the scheme."
        )
    return frozenset(asked)
