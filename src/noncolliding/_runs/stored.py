"""A run whose blocks go to a Zarr store, and that picks up where an earlier one stopped."""

import functools
import threading
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from .._checks.resolution import resolutions_of
from .._checks.suitability import DEFAULTS
from .._engine.job import Job
from .._engine.saving import SavePlan, simulate_block
from .._storage.creation import create
from .._storage.formats import as_path
from .._storage.identity import RECORDED_STEP, changed_settings, has_same_record, settings_of
from .._storage.writer import Writer
from .._storage.zarr_store import ZarrStore, require_room
from .._support.wording import warn
from .._workers.runner import Runner
from ..errors import AccuracyWarning, NoncollidingError, StorageError
from ..result import Result, load
from .chosen_steps import recorded_grid
from .metadata import components_of, metadata_of, starts_of
from .replay import FromZero, replay
from .request import Request

_TOO_LARGE = "Even one block is too large."


def _refusal(store: ZarrStore, differences: str) -> StorageError:
    return StorageError(
        f"The store {str(store.path)!r} holds a run with other settings: {differences}. It was "
        "left untouched. Repeat the original call, or choose another store."
    )


def _settings(job: Job, plan: SavePlan) -> dict[str, str]:
    settings = settings_of(components_of(job), metadata_of(job), starts_of(job), plan.times)
    if not job.step.route.obstacles:
        programs = filter(None, (*job.step.route.programs, job.step.route.rule))
        settings[RECORDED_STEP] = " ".join(each.digest for each in programs)
    return settings


def _confirmed(
    job: Job, plan: SavePlan, runner: Runner, store: ZarrStore, finished: list[int]
) -> Job:
    """The job that gives the store's paths."""
    same_record, route = has_same_record(store, _settings(job, plan)), job.step.route
    # A record has neither the jumps nor a user's force.
    is_whole = route.needs_no_python and route.interaction is job.model.interaction
    is_wide = same_record is None or not is_whole or job.step.noise.jumps_key is not None
    difference = replay(job, plan, runner, store, finished, is_wide=is_wide)
    if difference and store.release == "0.1.0" and job.grid.t_start != 0:
        noise = attrs.evolve(job.step.noise, source=FromZero(job.brownian))
        job = attrs.evolve(job, step=attrs.evolve(job.step, noise=noise))
        difference = replay(job, plan, runner, store, finished, is_wide=is_wide)
        if not difference:
            warn(
                f"The store {str(store.path)!r} was begun by release 0.1.0, which gave a run from "
                f"t = {job.grid.t_start:g} the noise of a run from 0, and it keeps that noise. If "
                "it continues a run with the same seed, it is wrong: start a new store.",
                AccuracyWarning,
            )
    if same_record is False:
        difference = difference or "the step computes another formula, or uses other numbers"
    if difference:
        raise _refusal(store, f"model values, or those of another component ({difference})")
    return job


def run_to_store(request: Request, where: Any) -> Result:
    path = as_path("store", where)
    try:
        return _run_or_resume(request, path)
    except RuntimeError as error:
        if isinstance(error, NoncollidingError) or threading.main_thread().is_alive():
            raise
        raise StorageError(
            f"store={str(path)!r} cannot be written once the main thread has ended, as Zarr's "
            "threads end with it. Let the main thread join this one. Finished blocks are kept."
        ) from error


def _as_begun(request: Request, metadata: dict[str, Any]) -> Job:
    """What this call leaves to us is as the store has it, unless its own call gave that."""
    was_chosen, scheme = set(metadata.get("chosen", ("scheme", "steps"))), None
    if "scheme" in was_chosen & request.simulator._left_out:
        name = metadata["scheme"]["class"].rpartition(":")[2]
        scheme = next((kind() for kind in DEFAULTS if kind.__name__ == name), None)
    job = request.job(metadata["seed"], scheme)
    job = attrs.evolve(job, chosen=job.chosen | {"scheme"}) if scheme else job
    asked = job.grid.t_start, job.grid.t_end, request.error
    is_same = asked == (metadata["t_start"], metadata["t_end"], metadata.get("error"))
    if not ("steps" in was_chosen & job.chosen and is_same):
        return request.with_steps(job, request.block_size or 1, _TOO_LARGE)
    # Before release 0.6.0 the command took 256 steps unasked, and those were never tested.
    chosen = job.chosen if "chosen" in metadata else job.chosen - {"steps", "grading"}
    return attrs.evolve(job, grid=recorded_grid(metadata), chosen=chosen)


def _run_or_resume(request: Request, path: Path) -> Result:
    earlier, held = ZarrStore.find(path), request.block_size or 1
    if earlier:
        job = _as_begun(request, earlier.metadata)
    else:
        job = request.with_steps(request.job(), held, _TOO_LARGE)
    plan = request.plan(job, held, _TOO_LARGE)
    notes, paths = metadata_of(job) | request.notes, len(job.paths)
    settings = _settings(job, plan)
    if earlier and (changed := changed_settings(earlier, settings, notes, plan.times)):
        raise _refusal(earlier, ", ".join(changed).replace("brownian", "brownian (or seed)"))
    finished = earlier.finished_blocks() if earlier else []
    stored = min(paths, len(finished) * earlier.block_size) if earlier else 0
    require_room(path, paths - stored, len(plan.times), job.variables)
    if not earlier and not create(
        path,
        saved=len(plan.times),
        starts=starts_of(job),
        metadata=notes,
        settings=settings,
        block_size=request.size_of_blocks(job, plan),
    ):
        return _run_or_resume(request, path)  # to join the call that was first, with its seed
    store = earlier or ZarrStore(path)
    if not earlier and store.settings != settings:
        raise _refusal(store, "it has just replaced this run's")
    with Writer(store) as writer:
        job, result = _completed(job, plan, request.runner, store, writer, finished)
    request.warn_of(job, result)
    return result


def _completed(
    job: Job, plan: SavePlan, runner: Runner, store: ZarrStore, writer: Writer, finished: list[int]
) -> tuple[Job, Result]:
    """Compute the blocks that are missing. A finished store is never written to."""
    missing = np.delete(np.arange(store.blocks), finished).tolist()
    if missing:
        writer.claim()
    job = _confirmed(job, plan, runner, store, finished)
    writer.write_inputs(plan.times, starts_of(job))
    if missing:
        writer.unmark_damaged_blocks()
        writer.add_versions(metadata_of(job)["versions"])
    work = functools.partial(simulate_block, plan)
    with runner.map(work, job, store.block_size, only=missing) as outputs:
        for number, output in zip(missing, outputs, strict=True):
            writer.write_block(number, output.arrays(job) | {"counters": output.counters})
    try:
        result = load(store.path)
    finally:
        writer.require_same_store()
    if "resolution" not in result.metadata:
        resolutions = resolutions_of(job, result.times, attrs.asdict(result, recurse=False))
        result.metadata.update(resolutions)
        if missing:
            writer.amend(**resolutions)
    return job, result
