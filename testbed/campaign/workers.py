"""Where runs execute: on this machine's cores, or on a Dask cluster.

Either way each run gets a process of its own. libsumo holds one simulation in a process, and a
crash in it then costs that one run.
"""

import importlib.metadata
import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

from pydantic import BaseModel

from common.errors import InputError
from testbed.campaign.plan import Outcome, Run, Sweep

ORDER_FILE, OUTCOME_FILE = "order.json", "outcome.json"
BAD_INPUT = 2
CONNECT_TIMEOUT_S = 10
_POLL_S = 0.2
_LOG_TAIL_BYTES = 600

Outcomes = Generator[Outcome, None, None]
"""In the order in which the runs end. Closing it stops those under way."""


class Order(BaseModel):
    sweep: Sweep
    run: Run
    timeout_s: float | None = None


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(orders: Sequence[Order], jobs: int) -> Outcomes:
    stop, pool = threading.Event(), ThreadPoolExecutor(jobs)
    try:
        for future in as_completed([pool.submit(run_apart, order, stop.is_set) for order in orders]):
            yield future.result()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def run_on_cluster(orders: Sequence[Order], address: str) -> Outcomes:
    try:
        import distributed
    except ModuleNotFoundError:
        raise InputError("--cluster needs Dask. In the checkout, run: pip install '.[cluster]'") from None
    try:
        client = distributed.Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"--cluster: no Dask scheduler answers at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=CONNECT_TIMEOUT_S)
        except TimeoutError:
            raise InputError(f"--cluster: the Dask scheduler at {address} has no workers") from None
        runs = {
            client.submit(_run_on_worker, order, pure=False, priority=-number): order.run
            for number, order in enumerate(orders)
        }
        for future in distributed.as_completed(runs, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:  # A lost worker, a missing install: whatever the cluster raises.
                outcome = _failed(runs[future], f"on the cluster: {error!r}")
            yield outcome


def run_apart(order: Order, cancelled: Callable[[], bool]) -> Outcome:
    began_s = time.monotonic()
    try:
        with tempfile.TemporaryDirectory(prefix="uicp-campaign-") as scratch:
            outcome = _supervise(order, Path(scratch), cancelled)
    except OSError as error:
        outcome = _failed(order.run, str(error))
    return outcome.model_copy(update={"wall_s": round(time.monotonic() - began_s, 2)})


def _run_on_worker(order: Order) -> Outcome:
    import distributed

    version = importlib.metadata.version("uicp")
    if version != order.sweep.version:
        return _failed(order.run, f"the worker has uicp {version}, not {order.sweep.version}")
    # Dask cannot interrupt a task. It only marks one that nobody wants any more.
    worker = distributed.get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    return run_apart(order, lambda: bool(task.state == "cancelled"))


def _supervise(order: Order, folder: Path, cancelled: Callable[[], bool]) -> Outcome:
    (folder / ORDER_FILE).write_text(order.model_dump_json(), encoding="utf-8")
    # -P: the user's working folder may hold its own `common` or `agents`.
    command = [sys.executable, "-P", "-m", "testbed.campaign.trial", str(folder)]
    began_s = time.monotonic()
    with (
        (folder / "log").open("w+b") as log,
        # In its own session Ctrl-C does not reach it, so an interruption is never taken for a failure.
        subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=log, stderr=log, start_new_session=True
        ) as child,
    ):
        while child.poll() is None:
            taken_s = time.monotonic() - began_s
            if cancelled() or (order.timeout_s is not None and taken_s > order.timeout_s):
                os.killpg(child.pid, signal.SIGKILL)
                return _failed(order.run, f"stopped after {taken_s:.0f} s")
            time.sleep(_POLL_S)
        if child.returncode == 0:
            return Outcome.model_validate_json((folder / OUTCOME_FILE).read_bytes())
        log.seek(max(0, log.seek(0, os.SEEK_END) - _LOG_TAIL_BYTES))
        last_words = " ".join(log.read().decode(errors="replace").split())
    if child.returncode < 0:
        return _failed(order.run, f"died of signal {-child.returncode}. {last_words}".strip(), True)
    return _failed(order.run, last_words or f"exit status {child.returncode}", child.returncode != BAD_INPUT)


def _failed(run: Run, error: str, crashed: bool = False) -> Outcome:
    return Outcome(run=run, status="failed", error=error, crashed=crashed)
