import multiprocessing
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import hints


@pytest.fixture
def session(model, image):
    return hints.Session(image, model=model)


def same(found, expected):
    np.testing.assert_array_equal(found.labels, expected.labels)
    assert found.energy == pytest.approx(expected.energy)


def test_the_first_update_is_a_segmentation(session, model, image, scribbles):
    found, expected = (
        session.update(scribbles),
        hints.segment(image, model=model, scribbles=scribbles),
    )
    same(found, expected)
    assert found.report.keys() == expected.report.keys() and found.picture() == expected.picture()


def test_strokes_are_added_and_erased_in_place(model, costs):
    session, strokes = hints.Session(model=model, costs=costs), np.zeros(costs.shape[1:], np.int32)
    first = session.update(strokes)
    strokes[2, 2] = 3
    second = session.update(strokes)
    assert (first.labels[2, 2], second.labels[2, 2], second.violations) == (0, 3, 0)
    strokes[2, 2] = 0
    assert session.update(strokes).labels[2, 2] == session.update().labels[2, 2] == 0


def test_the_scribbles_tell_a_picture_in_colour_from_a_volume(model, image, scribbles):
    colour = np.stack([image, image // 2, 255 - image], -1)
    session, expected = (
        hints.Session(colour, model=model),
        hints.segment(colour, model=model, scribbles=scribbles),
    )
    colour[:] = 0
    with pytest.raises(hints.InputError):
        session.update(scribbles.T)
    same(session.update(scribbles), expected)
    same(
        hints.Session(image, model=model, scribbles=scribbles).update(),
        hints.segment(image, model=model, scribbles=scribbles),
    )


def test_a_refusal_says_where_and_leaves_the_session_as_it_was(session, model, scribbles):
    before, clashing = session.update(scribbles), scribbles.copy()
    clashing[1, 20:23], clashing[2, 21] = 255, 2
    with pytest.raises(hints.InputError, match="contradictory") as caught:
        session.update(clashing)
    marks = hints.conflicts(clashing, model)
    np.testing.assert_array_equal(marks, clashing != scribbles)
    assert [marks[at] for at in caught.value.positions] == [True, True]
    same(session.update(scribbles), before)


def test_progress_can_cancel_an_update(session, model, image, scribbles):
    def stop(news):
        raise LookupError(news)

    with pytest.raises(LookupError):
        session.update(np.roll(scribbles, 3, 0), progress=stop)
    same(session.update(scribbles), hints.segment(image, model=model, scribbles=scribbles))


def test_another_thread_cancels_the_update_under_way_and_no_later_one(session, scribbles):
    has_begun, is_cancelled = threading.Event(), threading.Event()

    def hold(_news):
        has_begun.set()
        is_cancelled.wait(60)

    with ThreadPoolExecutor(1) as pool:
        update = pool.submit(session.update, scribbles, progress=hold)
        assert has_begun.wait(60)
        session.cancel()
        is_cancelled.set()
        assert isinstance(update.exception(60), hints.Cancelled)
    assert session.update(scribbles).violations == 0


def test_updates_from_many_threads_each_keep_their_own_strokes(model, costs):
    session = hints.Session(model=model, costs=costs, threads=2)

    def pin(column):
        strokes = np.zeros(costs.shape[1:], np.uint8)
        strokes[0, column] = 3
        result = session.update(strokes)
        return result.labels[0, column], result.violations

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(pin, range(16), timeout=120)) == {(3, 0)}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely")
def test_a_forked_process_can_go_on(session, scribbles):
    expected, context = session.update(scribbles).energy, multiprocessing.get_context("fork")
    found = context.Queue()
    child = context.Process(target=lambda: found.put(session.update(scribbles).energy), daemon=True)
    child.start()
    assert found.get(timeout=120) == pytest.approx(expected)
    child.join()


def test_a_mask_of_one_slice_is_blamed_and_not_taken_for_the_grid(model):
    volume = np.zeros((9, 8, 7))
    session = hints.Session(volume, model=model, mask=np.ones((9, 8)))
    with pytest.raises(hints.InputError, match="the grid of the mask"):
        session.update(np.ones(volume.shape, int))
