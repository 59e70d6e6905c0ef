"""A real scheduler and its workers, each a process of its own on the loopback interface."""

import itertools
import json
import os
import pickle
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import cloudpickle
import dask
import pytest
from distributed import Client

from hwmodel import optimize, sweep
from hwmodel.explore.measure import cluster as cluster_module
from hwmodel.support.threads import thread_count
from tests.helpers.channel_files import gaussian
from tests.helpers.designs import design

LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
QUICK = {"target_ber": 1e-2, "count": 5000}
WITHOUT_PRODUCT = "import sys; sys.modules.update(hwmodel=None, golden=None)"
OTHER_DASK = """
import distributed.versions as versions
real = versions.get_package_info
versions.get_package_info = lambda packages: real(packages) | {"dask": "2024.8.0"}
"""


class Cluster:
    """Its scheduler cannot import the product, and need not."""

    def __init__(self, folder, stack):
        self._folder, self._stack = folder, stack
        file = folder / "scheduler.json"
        self.scheduler = self._start(
            "scheduler", "--port", "0", "--scheduler-file", file, first=WITHOUT_PRODUCT
        )
        while not (file.exists() and file.read_text().rstrip().endswith("}")):
            assert self.scheduler.poll() is None
            time.sleep(0.05)
        self.address = json.loads(file.read_text())["address"]
        self.client = stack.enter_context(Client(self.address, set_as_default=False))

    def add_worker(self, name, first=""):
        options = "--name", name, "--no-nanny", "--nthreads", "1", "--local-directory", self._folder
        return self._start("worker", self.address, *options, first=first)

    def _start(self, *arguments, first):
        """`first` is Python that makes the process differ from ours."""
        program = f"{first}\nfrom dask.cli import run_cli\nrun_cli()"
        environment = os.environ | {"NUMBA_NUM_THREADS": "4"}
        command = [sys.executable, "-c", program, *arguments, *LOOPBACK]
        process = subprocess.Popen(command, cwd=self._folder, env=environment)
        self._stack.enter_context(process)
        self._stack.callback(process.kill)
        return process


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with ExitStack() as stack:
        running = Cluster(tmp_path_factory.mktemp("cluster"), stack)
        running.add_worker("survivor")
        yield running


def test_a_sweep_survives_a_killed_worker_and_gives_the_same_csv(cluster, long_sweep, tmp_path):
    victim, held = cluster.add_worker("victim"), []
    cluster.client.wait_for_workers(2, timeout=120)

    def kill_in_the_main_pass(done, total):
        if total > done >= 2 and not held:
            held.extend(cluster.client.has_what().values())
            victim.kill()

    long_sweep.run(tmp_path, scheduler=cluster.address, progress=kill_in_the_main_pass)
    assert [bool(keys) for keys in held] == [True, True]
    assert len(cluster.client.nthreads()) == 1
    assert (tmp_path / "sweep.csv").read_bytes() == long_sweep.csv


def test_tasks_carry_seeds_and_not_channels(cluster, monkeypatch):
    sizes, submit = [], Client.submit

    def measured(self, *task, **options):
        sizes.append(len(cloudpickle.dumps(task)))
        return submit(self, *task, **options)

    monkeypatch.setattr(Client, "submit", measured)
    sweep(design(), {}, scheduler=cluster.address, target_ber=1e-2, count=100_000)
    assert 0 < max(sizes) < 8000


def test_a_search_on_the_users_channels_gives_the_same_answer(cluster):
    one, channels = design(rx_antennas=2), gaussian(50, 2, 2)
    there = optimize(one, 1, channels=channels, scheduler=cluster.address, **QUICK)
    assert there.met
    assert there == optimize(one, 1, channels=channels, **QUICK)


def test_an_architecture_search_starts_there_and_resumes_here(cluster, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr("hwmodel.explore.optimizer.files.plot", lambda *_: None)
    keep = [f"formats.{name}" for name in ("product", "offset", "distance", "increment", "metric")]
    keep += ["search.norm", "search.candidates"]
    options = {"max_snr_db": 18, "channels": gaussian(3000, 2, 2), "keep": keep, **QUICK}
    one, tasks = design(rx_antennas=2, candidates=3), itertools.count()

    def stop(*_):
        if next(tasks) == 30:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        optimize(one, out=tmp_path, scheduler=cluster.address, progress=stop, **options)
    with caplog.at_level("INFO"):
        resumed = optimize(one, out=tmp_path, **options)
    assert (resumed.met, "finished 31 of the tasks" in caplog.text) == (True, True)
    assert resumed == optimize(one, **options)


def test_a_worker_with_another_release_is_refused(cluster, monkeypatch):
    monkeypatch.setattr(cluster_module, "release", lambda: "99.0")
    with pytest.raises(ValueError, match=r"a worker on .* has vp-hwmodel .*; all need this machine's 99\.0"):
        sweep(design(), {}, scheduler=cluster.address, **QUICK)


def test_new_keys_reach_the_workers(cluster):
    one = design(rx_antennas=2, distance="s6/4 floor", magnitude="ones_complement")
    vary = {"search.children": [1, [2, 2, 1]], "formats.product": ["exact", "s5/2"]}
    there = sweep(one, vary, scheduler=cluster.address, **QUICK)
    assert there == sweep(one, vary, **QUICK)
    assert len({point.snr_db for point in there.points}) == 4


@pytest.mark.parametrize("options", [{"target_rate": 0.5}, {"block": "transmitter", "target_ber": 1e-2}])
def test_joint_reduced_links_reach_the_workers(cluster, options):
    one = design(tx_antennas=2, users=2, rx_antennas=1, joint=True, reduction=True, power="channel")
    here, there = (
        sweep(one, {}, scheduler=where, count=4000, **options) for where in (None, cluster.address)
    )
    assert (here, here.points[0].status) == (there, "ok")


def test_a_task_takes_one_of_the_workers_threads(cluster):
    with cluster_module.connect(cluster.address) as connected:
        assert pickle.loads(connected._submit(thread_count).result()) == 1
    assert cluster.client.run(thread_count).popitem()[1] == 4


@pytest.mark.parametrize(
    ("first", "message"),
    [
        (WITHOUT_PRODUCT, "cannot import this release of vp-hwmodel"),
        (OTHER_DASK, "has dask 2024.8.0 and this machine has"),
    ],
    ids=["without the product", "with another dask"],
)
def test_an_unfit_worker_is_named_in_one_line(hwmodel, cluster, tmp_path, first, message):
    worker = cluster.add_worker("unfit", first)
    try:
        cluster.client.wait_for_workers(2, timeout=120)
        status, _, err = hwmodel("sweep", "--scheduler", cluster.address, "--out", tmp_path / "out")
    finally:
        worker.kill()
        while len(cluster.client.nthreads()) > 1:
            time.sleep(0.05)
    assert (status, err.count("error"), message in err.splitlines()[-1]) == (2, 1, True)


@pytest.mark.parametrize(("file", "cause"), [(None, "none are set"), ("missing.pem", "they cannot be read")])
def test_tls_without_certificates(hwmodel, cluster, tmp_path, file, cause):
    address = cluster.address.replace("tcp", "tls")
    keys = [f"distributed.comm.tls.{key}" for key in ("ca-file", "client.cert", "client.key")]
    with dask.config.set(dict.fromkeys(keys, file and str(tmp_path / file))):
        status, _, err = hwmodel("sweep", "--scheduler", address, "--out", tmp_path / "out")
    assert (status, err.count("\n")) == (2, 1)
    assert f"{address} needs certificates, but {cause}" in err


def test_the_work_outlives_the_scheduler(long_sweep, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 2.0)
    with ExitStack() as stack:
        doomed = Cluster(tmp_path, stack)
        doomed.add_worker("alone")
        doomed.client.close()
        with pytest.raises(OSError, match=f"lost the scheduler at {doomed.address}"):
            long_sweep.run(
                tmp_path / "out", scheduler=doomed.address, progress=lambda *_: doomed.scheduler.kill()
            )
    with caplog.at_level("INFO"):
        long_sweep.run(tmp_path / "out")
    assert "resuming" in caplog.text
    assert (tmp_path / "out/sweep.csv").read_bytes() == long_sweep.csv


def test_a_scheduler_that_does_not_answer(hwmodel, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        status, _, err = hwmodel("sweep", "--scheduler", address, "--out", tmp_path / "out")
    assert (status, err) == (2, f"error: no dask scheduler answered at {address} within 0.3 s\n")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("address", ["", "127.0.0.1", "tcp://127.0.0.1:port", "http://127.0.0.1:1"])
def test_what_is_no_address(hwmodel, tmp_path, address):
    status, _, err = hwmodel("sweep", "--scheduler", address, "--out", tmp_path / "out")
    assert (status, err) == (2, f"error: a scheduler's address looks like tcp://host:8786, got {address!r}\n")


def test_without_dask_the_message_says_what_to_install(hwmodel, tmp_path, monkeypatch):
    monkeypatch.delitem(sys.modules, cluster_module.__name__)
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, _, err = hwmodel("sweep", "--scheduler", "", "--out", tmp_path / "out")
    assert status == 2
    assert "pip install" in err
