"""A run whose blocks go to a Zarr store, and that picks up where an earlier one stopped."""

import functools
import json
from pathlib import Path
from typing import Any

import numpy as np

from .._describe import describe, digest
from ..errors import StorageError
from ..models.base import PARTS
from ..result import Result
from ..storage.loading import load
from ..storage.zarr_store import Store
from .collect import BLOCK_BYTES, output_block_size, record_of
from .job import Job
from .preflight import evaluate, probe_points, probe_times
from .runner import Runner
from .saving import SavePlan, simulate_block


def _settings(job: Job, plan: SavePlan, record: dict[str, Any]) -> dict[str, str]:
    """Digests of all that decides the numbers."""
    settings: dict[str, Any] = {
        name: describe(getattr(job, name), with_code=True)
        for name in ("model", "scheme", "solver", "brownian")
    }
    settings |= {name: record[name] for name in ("paths", "t_start", "t_end", "steps", "grid")}
    settings |= {"x0": digest(job.x0), "save_at": digest(plan.times)}
    settings["noncolliding version"] = record["versions"]["noncolliding"]
    # A model can also change through a global or class variable; its values show that.
    with np.errstate(all="ignore"):
        x = probe_points(job.model, job.grid, job.first_start())
        values = [
            evaluate(job.model, name, t, x) for t in probe_times(job.grid) for name in PARTS[:2]
        ]
        values.append(job.model.interaction.force(x))
    settings["model values"] = [digest(value.astype(np.float32)) for value in values]
    return {
        name: digest(np.frombuffer(json.dumps(value, sort_keys=True).encode(), np.uint8))
        for name, value in settings.items()
    }


def run_to_store(
    job: Job,
    plan: SavePlan,
    runner: Runner,
    block_size: int | None,
    path: Path,
    earlier: Store | None,
) -> Result:
    """`earlier` is the store already at `path`, if any."""
    record = record_of(job)
    settings = _settings(job, plan, record)
    store = earlier or Store.create(
        path,
        times=plan.times,
        x0=job.x0,
        metadata=record,
        settings=settings,
        block_size=min(block_size or output_block_size(job, plan, runner), len(job.paths)),
        chunk_bytes=BLOCK_BYTES,
    )
    changed = [name for name, value in settings.items() if store.settings.get(name) != value]
    if changed:
        names = ", ".join(changed).replace("brownian", "brownian (or seed)")
        raise StorageError(
            f"The store {str(path)!r} holds a run with other settings: {names}. It was left "
            "untouched. Repeat the original call, or choose another store."
        )
    missing = store.missing_blocks()
    work = functools.partial(simulate_block, plan)
    with runner.map(work, job, store.block_size, only=missing) as outputs:
        for number, output in zip(missing, outputs, strict=True):
            store.write_block(number, output._asdict())
    return load(path)
