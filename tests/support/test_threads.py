import itertools
import os
import subprocess
import sys
import threading

import pytest

from hwmodel.support import threads


@pytest.fixture
def three_threads(monkeypatch):
    monkeypatch.setattr(threads, "thread_count", lambda: 3)


@pytest.mark.usefixtures("three_threads")
def test_results_keep_their_order_and_the_work_stays_just_ahead():
    endless = itertools.count()
    assert list(itertools.islice(threads.ordered_map(lambda n: n * n, endless), 50)) == [
        n * n for n in range(50)
    ]
    assert next(endless) <= 54


@pytest.mark.usefixtures("three_threads")
def test_a_workers_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(threads.ordered_map(lambda n: 1 / n, [2, 1, 0, 3]))


@pytest.mark.usefixtures("three_threads")
def test_shared_work_keeps_its_order_and_the_caller_takes_part():
    together, names = threading.Barrier(3, timeout=60), set()

    def square(n):
        together.wait()
        names.add(threading.current_thread().name)
        return n * n

    assert threads.shared_map(square, range(30)) == [n * n for n in range(30)]
    assert len(names) == 3
    assert threading.current_thread().name in names


@pytest.mark.usefixtures("three_threads")
@pytest.mark.parametrize("in_the_caller", [True, False])
def test_an_error_stops_shared_work(in_the_caller):
    together, caller, done = threading.Barrier(3, timeout=60), threading.current_thread(), []

    def work(n):
        if n < 3:
            together.wait()
        if (threading.current_thread() is caller) == in_the_caller:
            raise ZeroDivisionError
        threading.Event().wait(0.01)
        done.append(n)

    with pytest.raises(ZeroDivisionError):
        threads.shared_map(work, range(1000))
    assert len(done) < 500


def test_both_of_numbas_limits_are_kept_and_workers_start_no_threads():
    program = """
import numba
from hwmodel.support.threads import ordered_map, thread_count
print(thread_count(), *ordered_map(lambda _: thread_count(), [0]))
numba.set_num_threads(2)
print(thread_count())
"""
    environment = os.environ | {"NUMBA_NUM_THREADS": "3"}
    assert subprocess.check_output([sys.executable, "-c", program], env=environment).split() == [
        b"3",
        b"1",
        b"2",
    ]
