"""Segments a folder of .npy probabilities on Dask.

Usage: python cohort_on_dask.py MODEL.toml CASES OUT
"""

import sys
from pathlib import Path

import numpy as np
from dask.distributed import Client, LocalCluster

import hints


def segment_case(case: Path, model: hints.Model, out: Path) -> hints.Segmentation:
    result = hints.segment(model=model, probabilities=np.load(case), threads=1)
    np.save(out / case.name, result.labels)
    return result


if __name__ == "__main__":
    model_file, folder, out = (Path(argument).resolve() for argument in sys.argv[1:])
    model, cases = hints.Model.load(model_file), sorted(folder.glob("*.npy"))
    out.mkdir(exist_ok=True)
    # On a cluster that shares these folders, use Client("tcp://scheduler:8786").
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, dashboard_address="127.0.0.1:0")
    with cluster, Client(cluster) as client:
        futures = client.map(segment_case, cases, model=model, out=out)
        for case, future in zip(cases, futures, strict=True):
            print(case.stem, future.exception() or f"energy {future.result().energy:.2f}")
