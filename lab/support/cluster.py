"""Runs independent jobs on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from ...core.errors import InputError, require_extra
from .pool import on_one_thread


def run_on_cluster(
    function: Callable[[Any], Any], jobs: Sequence[Any], address: str, modules: Sequence[Path] = ()
) -> Iterator[tuple[int, Any]]:
    """As `run_locally`. Dask reruns the jobs of a worker that dies. `modules` go to every worker."""
    require_extra("cluster", "distributed")
    from distributed import Client, as_completed

    try:
        client = Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        for module in modules:
            client.upload_file(str(module))
        futures = {
            client.submit(on_one_thread, function, job, pure=False): i for i, job in enumerate(jobs)
        }
        for future in as_completed(list(futures), loop=client.loop):
            try:
                result = future.result()
            except Exception as error:
                result = error
            yield futures.pop(future), result
