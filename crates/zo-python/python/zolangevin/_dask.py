"""The part that runs on Dask's workers."""

from typing import Any

from distributed import WorkerPlugin, get_worker


class Shelf(WorkerPlugin):  # type: ignore[misc]
    """Holds the function and its data. The scheduler gives it to workers that join later, too."""

    def __init__(self, task: Any) -> None:
        self.task = task


def run(piece: Any, name: str) -> Any:
    return get_worker().plugins[name].task(piece)
