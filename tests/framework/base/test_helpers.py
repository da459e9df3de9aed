import threading

import pytest

from bivar._base.helpers import Helpers, Timings


@pytest.mark.parametrize(
    ("shared", "alone", "share"), [(1e-3, 2e-3, 0.95), (3e-3, 2e-3, 0.05), (1.0, 0.9, 1.0)]
)
def test_a_short_loop_takes_the_faster_way_and_a_long_one_is_shared(shared, alone, share):
    timings, choices = Timings(), []
    for _ in range(500):
        choices.append(timings.should_share())
        timings.note(choices[-1], shared if choices[-1] else alone)
    assert sum(choices) / 500 == pytest.approx(share, abs=0.01)


def test_the_caller_and_a_helper_share_the_items_and_keep_their_order():
    both = threading.Barrier(2, timeout=30)

    def work(item):
        both.wait()
        return item, threading.get_ident()

    items, workers = zip(*Helpers(1).map(work, range(6), lambda: None), strict=True)
    assert items == tuple(range(6)) and len(set(workers)) == 2


def test_an_error_in_any_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        Helpers(1).map(lambda item: 1 / item, [3, 2, 0, 1], lambda: None)
