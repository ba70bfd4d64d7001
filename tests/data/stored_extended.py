"""The run in result_v2.npz and store_v3.zarr."""

import noncolliding as nc


class Kicked(nc.ExtendedModel):
    max_jump_rate = 2.0

    def diffusion(self, t, x, y):
        return y

    def extra_diffusion(self, t, x, y):
        return 0.25

    def jump(self, t, x, y, random):
        return x, y + random.uniform(1)


def result(**options):
    sim = nc.Simulator(Kicked(nc.AllPairs(2, 1.0), extras=1), seed=5)
    return sim.run([0, 1], y0=[1], t_end=1, steps=4, paths=3, save_at=[0.3, 1], **options)
