"""The weak errors of several methods, against one reference."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from .._estimators.quantities import Quantities
from .._ladder.moments import total
from .._workers.runner import Runner
from .rates import ConvergenceStudy, make_study
from .step_counts import Level
from .weak import weak_errors

_RESOLVED = 3.0  # an error, over its uncertainty


def weak_studies(
    quantities: Quantities,
    levels: Mapping[str, list[Level]],
    exact: float | None,
    runner: Runner,
    confidence: float,
) -> dict[str, ConvergenceStudy]:
    """Without `exact`, the reference is the job's mean, extrapolated from half its steps.

    That is set against the same from a half and a quarter, and the change counts as uncertainty.
    """
    job, every = quantities.job, [level for own in levels.values() for level in own]
    weights, finest = np.eye(len(every)), job.grid.steps
    if exact is None:
        share = 1 / (2**job.scheme.weak_order - 1)
        limit, earlier = np.array([[0, -share, 1 + share], [-share, 1 + share, 0]])
        weights = np.block(
            [[weights, -np.tile(limit, (len(every), 1))], [0 * weights[0], limit - earlier]]
        )
        every += [Level(job.step, finest // k) for k in (4, 2, 1)]
    work = functools.partial(weak_errors, every, weights, quantities.observables[0], exact or 0)
    moments, studies, first = total(runner, work, job), {}, 0
    doubt = moments.mean[len(weights) - 1] if exact is None else 0.0
    fields: dict[str, Any] = {"error": "weak", "reference": "exact", "dense_steps": None}
    if exact is None:
        fields |= {
            "reference": finest,
            "reference_method": f"{type(job.scheme).__name__}, extrapolated",
        }
    for label, own in levels.items():
        counts = [level.steps for level in own]
        study = make_study(job, moments, counts, first, 1.0, confidence, label=label, **fields)
        study = attrs.evolve(study, standard_errors=np.hypot(study.standard_errors, doubt))
        signed, first = moments.mean[first : first + len(own)], first + len(own)
        if not any((sign * signed > _RESOLVED * study.standard_errors).all() for sign in (1, -1)):
            study = attrs.evolve(study, rate=math.nan, rate_interval=(math.nan, math.nan))
        studies[label] = study
    return studies
