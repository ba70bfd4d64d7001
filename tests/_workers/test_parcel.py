"""Code that is edited while a pool of processes lives."""

import os
import subprocess
import sys

import pytest

NOTEBOOK = """
import concurrent.futures as cf, importlib, multiprocessing, pathlib, sys, threading
import numpy as np, noncolliding as nc

CELL = '''
class Pushed(nc.DysonModel):
    def drift(self, t, x):
        {}
    def diffusion(self, t, x):
        return 0.0
'''
pool = cf.ProcessPoolExecutor(1, multiprocessing.get_context("fork"))

def report(kind):
    try:
        print(nc.Simulator(kind(1, 1.0)).run([0], t_end=1, steps=4, executor=pool).final.item())
    except Exception as error:
        print(type(error).__name__, type(error) is Mine)

def load(speed):
    body = "return SPEED if t >= 0 else 0"
    text = f"import noncolliding as nc; SPEED = {speed}" + CELL.format(body)
    pathlib.Path("library.py").write_text(text)
    importlib.invalidate_caches()
    return importlib.reload(importlib.import_module("library")).Pushed

class Mine(Exception):
    pass

def fail_in_a_worker(t):
    if multiprocessing.parent_process():
        raise Mine

lock = threading.Lock()
exec(CELL.format("return 1.0 if t >= 0 and lock else 0"))
first = load(5)
report(Pushed), report(first)
exec(CELL.format("return 2.0 if t >= 0 and lock else 0"))
report(Pushed)
exec(CELL.format("return 3.0 if t >= 0 else 0"))
report(Pushed)
report(load(66))
exec(CELL.format("return fail_in_a_worker(t) or 0.0 * bool(t)"))
report(Pushed)
exec(CELL.format("return faults.fail() or 0.0 * bool(t)"))
import faults
try:
    nc.Simulator(Pushed(1, 1.0)).run([0], t_end=1, steps=4, executor=pool)
except faults.OutOfRange as error:
    print(error, error.value)
pool.shutdown()
"""
FAULTS = """
import multiprocessing

class OutOfRange(Exception):
    def __init__(self, name, value):
        super().__init__(f"{name} is {value}")
        self.value = value

def fail():
    if multiprocessing.parent_process():
        raise OutOfRange("x", 3)
"""


@pytest.mark.skipif(os.name != "posix", reason="needs fork")
def test_an_edit_reaches_the_workers_or_is_refused(tmp_path):
    (tmp_path / "faults.py").write_text(FAULTS)
    command = [sys.executable, "-B", "-c", NOTEBOOK]
    printed = subprocess.check_output(command, cwd=tmp_path, text=True).splitlines()
    refused = "ArgumentError False"
    assert printed == ["1.0", "5.0", refused, "3.0", refused, "Mine True", "x is 3 3"]
