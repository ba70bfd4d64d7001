"""Table 1 of Luong & Ngo."""

from typing import Any

import attrs
import numpy as np

from .._support.tables import Report, Table
from ..models.nearest_neighbour import SineChain
from ..simulator import Simulator
from .rates import ConvergenceStudy
from .strong import strong_convergence

STEPS = [2, 4, 8, 16, 32, 64]
SPACINGS = {"i/2": 0.5, "i": 1.0, "2i": 2.0}
# The rates that the paper reports, from 1,000 paths.
PUBLISHED = {
    "i/2": {"SIEM": 0.59, "SIM": 0.70},
    "i": {"SIEM": 0.59, "SIM": 0.91},
    "2i": {"SIEM": 0.66, "SIM": 0.97},
}


@attrs.frozen(eq=False, repr=False)
class PaperTable(Report):
    """Both attributes are keyed by start, then by scheme."""

    studies: dict[str, dict[str, ConvergenceStudy]]
    published: dict[str, dict[str, float]]

    def _table(self) -> Table:
        first = self.studies["i"]["SIM"]
        return Table(
            f"Table 1 of Luong & Ngo: strong rates on {STEPS[0]} to {STEPS[-1]} steps, "
            f"{first.paths} paths, seed {first.seed}",
            ["scheme", "X_i(0)", "ours [95% interval]", "published"],
            [
                [scheme, start, studies[scheme]._rate(), f"{self.published[start][scheme]:.2f}"]
                for scheme in ("SIEM", "SIM")
                for start, studies in self.studies.items()
            ],
        )


def reproduce_paper(paths: int, seed: int, **options: Any) -> PaperTable:
    def study(scheme: str, spacing: float) -> ConvergenceStudy:
        simulator = Simulator(SineChain(), scheme=scheme.lower(), seed=seed)
        x0 = spacing * np.arange(1, 11)
        return strong_convergence(simulator, x0, t_end=1.0, steps=STEPS, paths=paths, **options)

    studies = {
        start: {scheme: study(scheme, spacing) for scheme in PUBLISHED[start]}
        for start, spacing in SPACINGS.items()
    }
    return PaperTable(studies, PUBLISHED)
