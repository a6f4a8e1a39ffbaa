"""A standing cluster on SLURM, through dask-jobqueue. Run it on a login node, and leave it running.

The certificates, the Python environment, the store and the output must be on a file system that the
compute nodes mount at the same path.
"""

import argparse
import signal
from pathlib import Path

from dask_jobqueue import SLURMCluster
from distributed import Security


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tls", type=Path, required=True, help="a folder made by make-certs.sh")
    parser.add_argument("--host", required=True, help="this node's address, as the compute nodes reach it")
    parser.add_argument("--queue", required=True)
    parser.add_argument("--jobs", type=int, default=4)
    parser.add_argument("--cores", type=int, default=16, help="for each job; every core is one worker process")
    parser.add_argument("--walltime", default="12:00:00")
    options = parser.parse_args()

    tls = options.tls.resolve()
    files = {"cert": str(tls / "cluster.pem"), "key": str(tls / "cluster.key")}
    roles = {f"tls_{role}_{kind}": path for role in ("scheduler", "worker", "client") for kind, path in files.items()}
    with SLURMCluster(
        queue=options.queue,
        cores=options.cores,
        processes=options.cores,
        memory=f"{2 * options.cores}GB",
        walltime=options.walltime,
        security=Security(tls_ca_file=str(tls / "ca.pem"), require_encryption=True, **roles),
        protocol="tls://",
        scheduler_options={"host": options.host, "dashboard_address": "127.0.0.1:8787"},
        worker_extra_args=["--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
        job_script_prologue=[f"export DASK_CONFIG={Path(__file__).resolve().with_name('dask.yaml')}"],
    ) as cluster:
        cluster.scale(jobs=options.jobs)
        print(f"Submit with: uslv submit JOB --out DIR --scheduler {cluster.scheduler_address} --tls {tls}", flush=True)
        signal.pause()


if __name__ == "__main__":
    main()
