import multiprocessing
import signal
import sys
import threading
import time

import numpy as np
import pytest

import hints


@pytest.fixture
def ctrl_c_while_solving():
    """Signals from a thread that gets the GIL only when the main thread lets go of it."""
    main, is_over = threading.main_thread().ident, threading.Event()

    calls = hints.segment.__code__, hints.Session.update.__code__

    def watch():
        while not is_over.wait(0.001):
            if sys._current_frames()[main].f_code in calls:
                return signal.raise_signal(signal.SIGINT)

    interval = sys.getswitchinterval()
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    sys.setswitchinterval(1000)
    threading.Thread(target=watch, daemon=True).start()
    yield
    is_over.set()
    sys.setswitchinterval(interval)
    signal.signal(signal.SIGINT, handler)


def test_ctrl_c_reaches_a_solve_that_has_released_the_gil(model, costs, ctrl_c_while_solving):
    slow = np.random.default_rng(0).uniform(0, 30, (4, 64, 64, 64))
    with pytest.raises(KeyboardInterrupt):
        hints.segment(model=model, costs=slow, certify=True)
    assert hints.segment(model=model, costs=costs).violations == 0


def test_ctrl_c_reaches_an_update_and_the_session_goes_on(model, ctrl_c_while_solving):
    slow = np.random.default_rng(0).uniform(0, 30, (4, 32, 32, 32))
    session = hints.Session(model=model, costs=slow)
    with pytest.raises(KeyboardInterrupt):
        session.update(progress=lambda _: time.sleep(0.05))
    assert session.update().energy == hints.segment(model=model, costs=slow).energy


def test_progress_comes_on_the_callers_thread_and_can_cancel(model, costs):
    def stop(news):
        raise LookupError(news, threading.current_thread())

    with pytest.raises(LookupError) as caught:
        hints.segment(model=model, costs=costs, progress=stop)
    news, thread = caught.value.args
    assert isinstance(news, hints.Progress) and thread is threading.current_thread()


def energy(model, costs):
    return hints.segment(model=model, costs=costs).energy


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely")
def test_a_forked_process_can_solve(model, costs):
    expected = energy(model, costs)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(energy, (model, costs)).get(timeout=120) == expected
