import concurrent.futures as cf
import multiprocessing
import os
import signal
import threading
import time
import warnings
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster
from helpers import PAPER_START, Announcing, model_with, run

import noncolliding as nc
from noncolliding._workers import runner

SIM = nc.Simulator(nc.SineChain(), seed=1)


def last(x):
    return x[:, -1]


def everything(sim, **where):
    options = {"t_end": 1, "paths": 5000, **where}
    starts = PAPER_START + np.linspace(0, 1, 5000)[:, None]
    return [
        sim.run(starts, steps=4, save_at=[0.3, 1], **options).positions,
        nc.estimate(sim, PAPER_START, last, steps=4, **options).to_dict(),
        nc.strong_convergence(sim, PAPER_START, steps=[2, 4, 8], **options).to_dict(),
        nc.weak_convergence(sim, PAPER_START, last, steps=[2, 4, 8], **options).to_dict(),
        nc.compare(
            sim, PAPER_START, schemes=["siem", "high-order"], steps=[2, 4], reference=32, **options
        )["siem"].to_dict(),
        nc.gap_moments(sim, PAPER_START, steps=4, **options).to_dict(),
        nc.multilevel(sim, PAPER_START, last, t_end=1, error=0.01, **where).to_dict(),
    ]


@pytest.fixture(scope="module")
def client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(processes=True, **options) as cluster, Client(cluster) as client:
        yield client


@pytest.mark.filterwarnings("ignore:The steps")
def test_threads_and_processes_change_no_bit():
    expected = everything(SIM, workers=1)
    np.testing.assert_equal(everything(SIM, workers=3), expected)
    for executor in (
        cf.ThreadPoolExecutor(2),
        cf.ProcessPoolExecutor(2, multiprocessing.get_context("spawn")),
    ):
        with executor:
            np.testing.assert_equal(everything(SIM, executor=executor), expected)


@pytest.mark.filterwarnings("ignore:The steps")
def test_dask_changes_no_bit_for_a_model_that_cannot_be_imported(client):
    class Local(nc.SineChain):
        def __init__(self, level):
            super().__init__()
            self.level = level

        def diffusion(self, t, x):
            return self.level * super().diffusion(t, x)

    sim = nc.Simulator(Local(0.7), seed=1)
    np.testing.assert_equal(everything(sim, executor=client), everything(sim))


def test_dask_carries_y(client):
    class Local(nc.ExtendedModel):
        max_jump_rate = 2.0

        def strength(self, t, y):
            return 1 + y**2

        def extra_diffusion(self, t, x, y):
            return 1.0

        def jump(self, t, x, y, random):
            return x, random.normal(1)

    def outcomes(**where):
        sim, size = nc.Simulator(Local(nc.AllPairs(2, 1), 1), seed=1), {"t_end": 1, "steps": 4}
        size |= {"y0": np.linspace(0, 1, 100)[:, None], "paths": 100, **where}
        sample = nc.conditioned(sim, [0, 1], lambda t, x, y: 4 + y - x, bias=False, **size)
        return sim.run([0, 1], block_size=30, **size).extras, sample.result.final_extras

    np.testing.assert_equal(outcomes(executor=client), outcomes())


def test_dask_writes_a_store_and_passes_errors_on(client, tmp_path):
    options = {"paths": 9, "block_size": 2}
    stored = run(nc.SineChain(), PAPER_START, executor=client, store=tmp_path, **options)
    np.testing.assert_array_equal(
        stored.positions[:], run(nc.SineChain(), PAPER_START, **options).positions
    )
    with pytest.raises(nc.SolverError, match="path 2, step 0"):
        run(nc.DysonModel(2, 1), [[0, 1], [0, 1], [1e18, 1e18]], executor=client, block_size=1)


def test_a_worker_killed_mid_run_changes_nothing(client, tmp_path):
    marker = str(tmp_path / "killed")

    class Fatal(nc.SeededBrownianPath):
        def stream(self, grid, paths, particles):
            for k, dw in enumerate(super().stream(grid, paths, particles)):
                if paths.start == 50 and k == 8 and not os.path.exists(marker):
                    Path(marker).touch()
                    os.kill(os.getpid(), 9)
                yield dw

    options = {"t_end": 1, "steps": 16, "paths": 200, "block_size": 10}
    result = nc.Simulator(nc.SineChain(), brownian=Fatal(1)).run(
        PAPER_START, executor=client, **options
    )
    assert os.path.exists(marker)
    np.testing.assert_array_equal(result.final, SIM.run(PAPER_START, **options).final)


def test_work_in_flight_is_bounded_and_tasks_start_no_threads():
    outstanding, threads = [0], set()

    class Counted(cf.Future):
        def result(self, timeout=None):
            outstanding.append(outstanding[-1] - 1)
            return super().result(timeout)

    class Immediate(cf.Executor):
        def submit(self, function, *arguments):
            outstanding.append(outstanding[-1] + 1)
            future = Counted()
            future.set_result(function(*arguments))
            return future

    def drift(self, t, x):
        threads.update(thread.name for thread in threading.enumerate())
        return 0.0

    model = model_with(800, nc.DysonModel, drift=drift)
    run(model, np.arange(800), steps=2, paths=20, block_size=1, executor=Immediate(), workers=2)
    assert len(outstanding) == 41 and max(outstanding) <= 6
    assert not [name for name in threads if name.startswith("noncolliding")]


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("kind", ["threads", "processes", "dask"])
def test_ctrl_c_frees_the_executor(kind, request, tmp_path):
    executor = {
        "threads": lambda: cf.ThreadPoolExecutor(2),
        "processes": lambda: cf.ProcessPoolExecutor(2, multiprocessing.get_context("spawn")),
        "dask": lambda: request.getfixturevalue("client"),
    }[kind]()

    def interrupt():
        while len(os.listdir(tmp_path)) < 2:
            time.sleep(0.05)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt, daemon=True).start()
    sim = nc.Simulator(nc.SineChain(), brownian=Announcing(tmp_path))
    with pytest.raises(KeyboardInterrupt):
        sim.run(PAPER_START, t_end=1, steps=2**30, paths=2, block_size=1, executor=executor)
    signal.signal(signal.SIGINT, previous)
    assert executor.submit(abs, -1).result(timeout=60) == 1  # both slots were taken for hours
    if kind != "dask":
        executor.shutdown()


def test_recorded_forces_and_the_choice_of_steps_travel_to_dask(client):
    well = nc.BrownianParticles(
        nc.Confined(nc.PairRepulsion(3, lambda r: 1 / r), lambda x: -(x**3))
    )
    sim, options = nc.Simulator(well, scheme="splitting", seed=1), {"t_end": 1, "error": 0.1}
    remote = nc.choose_steps(sim, [0, 0, 0], executor=client, **options)
    assert remote.to_dict() == nc.choose_steps(sim, [0, 0, 0], **options).to_dict()


def test_a_run_on_a_cluster_without_workers_says_that_it_waits(monkeypatch):
    monkeypatch.setattr(runner, "_DASK_POLL_SECONDS", 0.05)
    sim, options = nc.Simulator(nc.DysonModel(2, 1.0), seed=1), {"t_end": 1, "steps": 2}
    cluster = LocalCluster(n_workers=0, processes=False, dashboard_address="127.0.0.1:0")
    with cluster, Client(cluster) as client, warnings.catch_warnings():
        told = []

        def add_a_worker(message, *place):
            told.append(str(message))
            cluster.scale(1)

        warnings.simplefilter("always", nc.NoncollidingWarning)
        warnings.showwarning = add_a_worker
        result = sim.run([0, 1], executor=client, **options)
    assert sum("has no workers" in message for message in told) == 1
    np.testing.assert_array_equal(result.final, sim.run([0, 1], **options).final)


def test_rare_events_have_the_same_bits_wherever_they_run(client):
    gas = nc.OverdampedLangevin(nc.AllPairs(2, 1.0), lambda t, x: -x)
    sim, size = nc.Simulator(gas, seed=1), {"t_end": 1, "steps": 32, "paths": 4000, "bias": False}

    def answers(**where):
        paths = nc.conditioned(sim, [1, 2], lambda t, x: x[:, 0] - 0.5, **size, **where)
        states = nc.conditioned_equilibrium(gas, lambda x: x - 1, samples=10, seed=1, **where)
        steering = {"guide": lambda t, x: -x, "log_weights": {0.3: lambda x: -x[:, 0]}}
        bridges = nc.conditioned(sim, [1, 2], x_end=[0, 1], **steering, **size, **where)
        logs = [rare.log_probability.mean for rare in (paths, states, bridges)]
        density = nc.log_density(gas, [0, 1], samples=500, seed=1, **where).mean
        return np.concatenate([logs, [density], *paths.result.final, *states.result.final])

    alone = answers(workers=1)
    np.testing.assert_array_equal(answers(workers=2), alone)
    np.testing.assert_array_equal(answers(executor=client), alone)


@pytest.mark.parametrize("blocks_before", [0, 2])
def test_a_client_that_is_closed_leaves_a_store_that_resumes(blocks_before, tmp_path):
    class Closing(nc.SeededBrownianPath):
        def stream(self, grid, paths, particles):
            if paths.start == 2 * blocks_before + 2 and not (tmp_path / "closed").exists():
                (tmp_path / "reached").touch()
                while not (tmp_path / "closed").exists():
                    time.sleep(0.01)
            return super().stream(grid, paths, particles)

    def close_when_reached():
        while not (tmp_path / "reached").exists():
            time.sleep(0.01)
        client.close()
        (tmp_path / "closed").touch()

    sim, x0 = nc.Simulator(nc.DysonModel(2, 1.0), brownian=Closing(1)), [0, 1]
    options = {"t_end": 1, "steps": 4, "paths": 40, "block_size": 2, "store": tmp_path / "store"}
    with LocalCluster(processes=False, n_workers=1, dashboard_address=None) as cluster:
        client, closer = (
            Client(cluster, set_as_default=False),
            threading.Thread(target=close_when_reached),
        )
        closer.start()
        for _ in "during the run", "before it":
            with pytest.raises(nc.NoncollidingError, match=r"client .* has been closed"):
                sim.run(x0, executor=client, **options)
            closer.join()
    whole = sim.run(x0, **options | {"store": None})
    np.testing.assert_array_equal(sim.run(x0, **options).positions[:], whole.positions)
