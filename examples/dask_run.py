"""An estimate and a stored run on a Dask cluster. Usage: python dask_run.py [paths]"""

import sys

import numpy as np
import xarray
from dask.distributed import Client, LocalCluster

import noncolliding as nc


class Tilted(nc.NearestNeighbourModel):  # Dask ships it to the workers
    def drift(self, t, x):
        return np.cos(t) - x / 4


if __name__ == "__main__":
    paths = int(sys.argv[1]) if len(sys.argv) > 1 else 200_000
    sim, x0 = nc.Simulator(Tilted(10, 1.0), seed=1), np.arange(10)
    # For a real cluster, connect with Client(address of its scheduler).
    with (
        LocalCluster(n_workers=2, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        options = {"t_end": 1.0, "steps": 128, "paths": paths, "executor": client}
        front = nc.estimate(sim, x0, lambda x: x[:, -1], **options)
        sim.run(x0, save_at=[0.5, 1.0], store=f"tilted-{paths}.zarr", **options)
    stored = xarray.open_zarr(f"tilted-{paths}.zarr").positions.sel(time=1.0).isel(particle=-1)
    print(f"streamed {front.mean:.6f}; stored {float(stored.mean()):.6f}")
