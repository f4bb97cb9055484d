"""Score a corpus on a SLURM cluster, through dask-jobqueue (`pip install dask-jobqueue`).

Run it on a login node, or in a small job of its own. The audio, the store and this Python
environment must have the same paths on all nodes. If the time runs out, run it again.
"""

import argparse

from dask_jobqueue import SLURMCluster

import peaqx

GIB_PER_CORE = 2
NO_DASHBOARD = "127.0.0.1:0"
# Dask would have glibc return freed memory at once, and each pair would pay to get it back.
KEEP_FREED_MEMORY = f"export MALLOC_MMAP_THRESHOLD_={24 << 20} MALLOC_TRIM_THRESHOLD_={48 << 20}"


def make_cluster(arguments: argparse.Namespace) -> SLURMCluster:
    """A process per core: the kernels release the GIL, but the code between them does not."""
    return SLURMCluster(
        queue=arguments.partition,
        account=arguments.account,
        walltime=arguments.walltime,
        interface=arguments.interface,
        cores=arguments.cores,
        processes=arguments.cores,
        memory=f"{GIB_PER_CORE * arguments.cores}GiB",
        job_script_prologue=[KEEP_FREED_MEMORY],
        worker_extra_args=["--no-dashboard", "--dashboard-address", NO_DASHBOARD],
        scheduler_options={"dashboard": False, "dashboard_address": NO_DASHBOARD},
    )


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("catalog", help="a catalog or a manifest")
    parser.add_argument("-o", "--output", required=True, help="the store")
    parser.add_argument("--model", default="basic", help="models, such as basic,advanced")
    parser.add_argument("--keep", default="", help="pattern groups, such as excitation")
    parser.add_argument("--jobs", type=int, default=4, help="SLURM jobs to submit")
    parser.add_argument("--cores", type=int, default=16, help="cores of each job")
    parser.add_argument("--walltime", default="01:00:00")
    parser.add_argument("--partition")
    parser.add_argument("--account")
    parser.add_argument("--interface", help="the network that all nodes share, such as ib0")
    parser.add_argument("--dry-run", action="store_true", help="print the job script and stop")
    arguments = parser.parse_args(argv)

    corpus = peaqx.open_corpus(arguments.catalog)
    with make_cluster(arguments) as cluster:
        if arguments.dry_run:
            print(cluster.job_script())
            return
        cluster.scale(jobs=arguments.jobs)
        options = {"models": arguments.model, "keep": arguments.keep}
        scores = peaqx.run(corpus, arguments.output, client=cluster.scheduler_address, **options)
    words = dict(enumerate(scores.status.attrs["flag_meanings"].split()))
    print(scores.status.to_series().map(words).value_counts().to_string(header=False))


if __name__ == "__main__":
    try:
        main()
    except peaqx.PeaqxError as error:
        raise SystemExit(f"error: {error}") from None
