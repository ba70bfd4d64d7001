import csv
import json
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import run

import noncolliding as nc
from noncolliding.cli import commands, main

DYSON = "simulate --model dyson particles=3 beta=2"


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    return lambda line: (main(line.split()), *capsys.readouterr())


def test_simulate_writes_what_the_library_computes(cli):
    status, out, _ = cli(
        f"{DYSON} --x0 -1,0,1e-3 --steps 16 --paths 4 --seed 1 "
        "--save-at 0.3 1 --json -o a.npz -o a.csv -o a.json -o a.png"
    )
    expected = run(nc.DysonBrownianMotion(3, 2), [-1, 0, 1e-3], paths=4, save_at=[0.3, 1])
    assert status == 0 and json.loads(out)["final"]["mean"] == expected.final.mean(axis=0).tolist()
    np.testing.assert_array_equal(nc.load("a.npz").positions, expected.positions)
    np.testing.assert_array_equal(
        np.loadtxt("a.csv", delimiter=",", skiprows=1)[:, 3:], expected.positions.reshape(8, 3)
    )
    assert json.loads(Path("a.json").read_text())["positions"] == expected.positions.tolist()
    assert Path("a.png").read_bytes().startswith(b"\x89PNG")


def test_a_class_in_the_current_folder_with_every_component_named(cli):
    Path("my_models.py").write_text(
        "import noncolliding as nc\nclass Mine(nc.NearestNeighbourModel): pass\n"
    )
    line = (
        "--model my_models:Mine particles=3 gamma=[1,2] --scheme siem "
        "--solver newton tolerance=1e-9 --brownian tree"
    )
    assert cli(f"simulate {line} --seed 5 --dt 0.5 --spread -1 1 --store s.zarr")[0] == 0
    record = nc.load("s.zarr").metadata
    assert record["model"] == {
        "class": "my_models:Mine",
        "parameters": {"particles": 3, "gamma": [1, 2]},
    }
    assert (record["seed"], record["steps"], record["solver"]["parameters"]["tolerance"]) == (
        5,
        2,
        1e-9,
    )


def test_converge(cli):
    status, out, _ = cli(
        "converge --model sine-chain --spread 1 10 --steps 4,8,16 --paths 50 --seed 1 "
        "-o c.csv -o c.svg"
    )
    study = nc.strong_convergence(
        nc.Simulator("sine-chain", seed=1), range(1, 11), t_end=1, steps=[4, 8, 16], paths=50
    )
    assert (status, out) == (0, f"{study}\n")
    rows = csv.DictReader(Path("c.csv").read_text().splitlines())
    assert [float(row["mse"]) for row in rows] == study.mse.tolist()


def test_paper_prints_both_rates_and_keeps_an_earlier_figure(cli):
    Path("figure1.png").write_text("earlier")
    status, out, _ = cli("paper --paths 2000")
    rows = [line.split() for line in out.splitlines() if line.startswith("SI")]
    assert status == 0 and len(rows) == 6
    assert all(abs(float(row[2]) - float(row[-1])) < 0.05 for row in rows)
    assert (
        Path("figure1.png").read_text() == "earlier"
        and Path("figure1-2.png").stat().st_size > 10_000
    )


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required"),
        ("simulate --model dysn", "Did you mean 'dyson'"),
        ("simulate --model dyson particles=3", "beta"),
        ("simulate --model dyson 3 2", "key=value"),
        ("simulate --model dyson particles=3 beta=two", "beta must be a real number"),
        ("simulate --model nowhere:Model", "Cannot load"),
        (f"{DYSON} --x0 2 1 0", "decreases"),
        (f"{DYSON} --x0 a", "not a list of numbers"),
        (f"{DYSON} --steps 0", "steps must be"),
        (f"{DYSON} --paths nan", "paths must be"),
        (f"{DYSON} --paths 1.000", "Write 1000 or 1"),
        (f"{DYSON} --steps 2.500", "Write 2500 or 2"),
        ("converge --model sine-chain --steps 250,500,1.000", "Write 1000 or 1"),
        ("simulate --model dyson particles=1.000 beta=2.000", "Write 1000 or 1"),
        ("simulate --model dyson particles=1e9 beta=2", "above the limit"),
        (f"{DYSON} --paths 1e20", "paths=100000000000000000000"),
        (f"{DYSON} -o memory://a.csv", "URL"),
        (f"{DYSON} --scheme euler", "tied"),
        (f"{DYSON} --pahts 3", "unrecognized"),
        ("converge --model sine-chain --steps 4 8", "at least 3"),
    ],
)
def test_a_users_error_is_one_line(cli, line, message):
    status, out, err = cli(line)
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err


def test_outputs_are_checked_before_the_run(cli, monkeypatch):
    Path("old.csv").write_text("mine")
    with monkeypatch.context() as patch:
        patch.setattr(commands, "problem", lambda arguments: pytest.fail("the run began"))
        for name, message in (
            ("old.csv", "--force"),
            ("no/folder.npz", "Cannot write"),
            ("a.txt", "must end in"),
        ):
            status, _, err = cli(f"{DYSON} -o {name}")
            assert status == 2 and message in err
    assert Path("old.csv").read_text() == "mine"
    assert cli(f"{DYSON} -o old.csv --force")[0] == 0 and Path("old.csv").read_text().startswith(
        "path,time"
    )


def test_version(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["--version"])
    assert capsys.readouterr().out == f"noncolliding {nc.__version__}\n"


def test_a_fault_in_the_users_own_code_is_located_in_one_line(cli):
    Path("faulty.py").write_text(
        "import noncolliding as nc\nclass M(nc.SineChain):\n    def drift(self, t, x): return y\n"
    )
    status, _, err = cli("simulate --model faulty:M")
    assert (status, err.count("\n")) == (1, 1) and "faulty.py, line 3" in err


def test_a_file_name_may_look_like_a_negative_number(cli):
    assert cli(f"{DYSON} --spread -1e-3 -.0005 -o -2.csv")[0] == 0
    assert [path.name for path in Path().iterdir()] == ["-2.csv"]


@pytest.mark.filterwarnings("ignore:.* deprecated.*use")  # pyparsing, under an old matplotlib
def test_compare_writes_the_table_and_the_plot(cli):
    Path("my_schemes.py").write_text(
        "import noncolliding as nc\n"
        "class Scaled(nc.Scheme):\n"
        "    def __init__(self, by): self.by = by\n"
        "    def step(self, model, solver, t, x, h, dw, *, area):\n"
        "        return solver.solve(model.interaction, x + dw + self.by * h * area, h)\n"
    )
    problem = (
        "compare --model dyson particles=3 beta=8 --spread 0 4 --steps 8 16 --paths 50 --seed 1"
    )
    schemes = "--schemes sim my_schemes:Scaled by=1 my_schemes:Scaled by=2 high-order"
    status, out, err = cli(f"{problem} {schemes} -o a.csv -o a.json -o a.svg")
    assert (status, err) == (0, "") and "my_schemes:Scaled by=2" in out
    sim, size = nc.Simulator(nc.DysonBrownianMotion(3, 8), seed=1), {"steps": [8, 16], "paths": 50}
    expected = nc.compare(sim, [0, 2, 4], schemes=["sim", "high-order"], t_end=1, **size)
    rows = list(csv.DictReader(Path("a.csv").read_text().splitlines()))
    errors = [float(row["errors"]) for row in rows if row["method"] == "high-order"]
    assert len(rows) == 8 and errors == pytest.approx(expected["high-order"].errors)
    assert json.loads(Path("a.json").read_text())["studies"]["high-order"]["errors"] == errors
    assert "Scaled by=1" in Path("a.svg").read_text()
    assert "newton tolerance=1e-9" in cli(f"{problem} --solvers newton newton tolerance=1e-9")[1]
    for words, message in ("", "Nothing to compare"), ("--schemes sim sim", "twice"):
        status, _, err = cli(f"{problem} {words}")
        assert status == 2 and message in err


def test_an_extended_model_takes_y0_and_writes_y(cli):
    Path("my_extended.py").write_text(
        "import noncolliding as nc\n"
        "class Clock(nc.ExtendedModel):\n"
        "    def __init__(self): super().__init__(nc.AllPairs(2, 1), extras=2)\n"
        "    def extra_drift(self, t, x, y): return 1.0\n"
    )
    problem = "--model my_extended:Clock --x0 0 9 --y0 3,-4 --paths 2 --seed 1"
    assert cli(f"simulate {problem} --steps 4 -o a.csv -o a.json")[0] == 0
    last = list(csv.DictReader(Path("a.csv").read_text().splitlines()))[-1]
    assert (last["y1"], last["y2"]) == ("4.0", "-3.0")
    assert json.loads(Path("a.json").read_text())["final_extras"] == [[4, -3]] * 2
    assert cli(f"converge {problem} --steps 2 4 8")[0] == 0


@pytest.mark.filterwarnings("default::noncolliding.NoncollidingWarning")
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("simulate --steps 256", "far too long"),
        ("simulate --steps 256 --scheme euler", "20 of 20 paths blew up"),
        ("converge --steps 256 512 1024 --scheme euler", "some blew up"),
    ],
)
def test_a_run_that_blew_up_fails(cli, line, message):
    model = "--model dyson-ou particles=3 beta=2 rate=540 --spread -1 1 --paths 20 --seed 1"
    status, out, err = cli(f"{line} {model}")
    assert status == 2 and out and message in err.splitlines()[-1]
