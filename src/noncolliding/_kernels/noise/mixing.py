"""Correlated increments from independent ones."""

from ..compiler.jit import kernel
from ..language.views import Block, Blocks


@kernel
def mix(factor: Block, independent: Blocks, out: Blocks) -> None:
    """Add factor @ independent[k] to each out[k]. Unlike BLAS, it sums every path alike."""
    for k in range(len(out)):
        for i in range(len(factor)):
            row = out[k, i]
            for j in range(factor.shape[1]):
                weight, given = factor[i, j], independent[k, j]
                for path in range(row.size if weight else 0):
                    row[path] += weight * given[path]
