"""A Dask cluster on this machine."""

from contextlib import contextmanager
from importlib.util import find_spec

from requirements import needs

needs_dask = needs("dask", find_spec("distributed") is not None, "Dask is not installed (pip install distributed)")


@contextmanager
def local_cluster(folder, workers, threads):
    import dask
    from distributed import LocalCluster
    from distributed.utils import get_mp_context

    with dask.config.set({"distributed.worker.multiprocessing-method": "forkserver"}):
        # The imports are then paid for once, and not by each worker.
        get_mp_context().set_forkserver_preload(["distributed", "openmdao_mfego"])
        with LocalCluster(
            n_workers=workers,
            threads_per_worker=threads,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            local_directory=folder,
        ) as cluster:
            yield cluster
