"""Bound a batch on a Dask cluster: `python examples/cluster.py [SCHEDULER_ADDRESS]`.

A `Function` pickles, so Dask sends it to the workers as it would any other argument. Without an address,
this starts two worker processes on this machine.
"""

import sys

import dask.array as da
import numpy as np
from dask.distributed import Client, LocalCluster

import hessbound as hb


def bound_block(boxes: np.ndarray, function: hb.Function) -> np.ndarray:
    return np.stack(function.eigenvalues(boxes), axis=-1)


def eigenvalues(function: hb.Function, boxes: da.Array) -> da.Array:
    """Lazy bounds of shape (count, 2), for boxes of shape (count, n, 2) that are chunked along the count."""
    return boxes.map_blocks(bound_block, function, drop_axis=1, meta=np.empty((0, 2)))


def main(address: str | None = None) -> None:
    function = hb.Function("exp(x - 2*y^2 + 3*z^3)")
    centres = da.random.default_rng(0).uniform(-1, 1, (1_000_000, 3, 1), chunks=(125_000, 3, 1))
    boxes = centres + np.array([-0.01, 0.01])
    cluster = address or LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address=None)
    with Client(cluster):
        bounds = eigenvalues(function, boxes).compute()
    if isinstance(cluster, LocalCluster):
        cluster.close()
    print(f"{len(bounds):,} boxes: every eigenvalue lies in [{bounds.min()}, {bounds.max()}]")


if __name__ == "__main__":
    main(*sys.argv[1:2])
