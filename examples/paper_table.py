"""Table 1 of Luong & Ngo. Usage: python paper_table.py [paths]"""

import sys

import numpy as np

import noncolliding as nc

paths = int(sys.argv[1]) if len(sys.argv) > 1 else 20_000

for scheme in "siem", "sim":
    sim = nc.Simulator(nc.SineChain(), scheme=scheme, seed=1)
    for spacing in 0.5, 1, 2:
        x0 = spacing * np.arange(1, 11)
        study = nc.strong_convergence(sim, x0, t_end=1.0, steps=[2, 4, 8, 16, 32, 64], paths=paths)
        low, high = study.rate_interval
        print(f"{scheme:4} X_i(0) = {spacing:3} i: rate {study.rate:.3f} [{low:.3f}, {high:.3f}]")
