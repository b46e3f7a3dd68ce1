import itertools
import threading

import pytest

from dtzoo.base.background import consume_in_background


def test_items_are_made_while_an_earlier_one_is_worked_on_and_keep_their_order():
    done, made_three = [], threading.Event()

    def items():
        for item in range(20):
            assert item - len(done) <= 4
            if item == 3:
                made_three.set()
            yield item

    def work(item):
        assert made_three.wait(30)
        done.append(item)

    consume_in_background(work, items(), ahead=4)
    assert done == list(range(20))


def test_a_failure_of_the_work_ends_an_endless_stream():
    seen, threads = [], threading.active_count()
    with pytest.raises(ZeroDivisionError):
        consume_in_background(lambda item: (seen.append(item), 1 / (item - 2)), itertools.count(), ahead=8)
    assert (seen, threading.active_count()) == ([0, 1, 2], threads)


def test_an_interrupt_of_the_caller_stops_the_thread():
    def items():
        yield from range(3)
        raise KeyboardInterrupt

    threads = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        consume_in_background(str, items(), ahead=8)
    assert threading.active_count() == threads
