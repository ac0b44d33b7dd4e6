"""An open bench from other threads, and under a budget that cannot pay for a measurement."""

import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

import hil


def test_another_thread_measures_mutes_and_closes(bench):
    handler = signal.getsignal(signal.SIGINT)
    opened = hil.open_bench(bench.file, out="hand.sqlite")
    try:
        with ThreadPoolExecutor(1) as other:
            other.submit(opened.transmit).result()
            opened.steer(10)
            assert other.submit(opened.power_db).result() == pytest.approx(30, abs=0.5)
            other.submit(opened.close).result()
        assert (bench.status()["silent"], opened.transmitter_state) == (True, "off")
        assert hil.show("hand.sqlite")["status"] == "complete"
        with pytest.raises(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        assert signal.getsignal(signal.SIGINT) is handler
    finally:
        for number in (signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, signal.SIG_DFL)


def test_muting_from_another_thread_ends_a_pattern_and_gives_no_figure():
    with hil.open_bench("sim") as bench:
        bench.transmit()
        muting = threading.Thread(target=bench.mute)

        def mute_midway(done, planned):
            if done == 5:
                muting.start()
                muting.join(0.1)

        with pytest.raises(hil.BenchError, match="another thread muted"):
            bench.pattern(progress=mute_midway)
        muting.join()
        assert bench.transmitter_state == "off"


@pytest.mark.parametrize("limit", [{"switches": 20}, {"reads": 50_000}])
def test_a_pattern_that_the_budget_cannot_pay_for_spends_nothing(limit):
    with hil.open_bench("sim", budget=hil.Budget(**limit)) as bench:
        bench.transmit()
        bench.steer(10)
        before = bench.ledger
        with pytest.raises(hil.BudgetError, match="a pattern needs"):
            bench.pattern()
        assert bench.ledger == before
        assert bench.transmit(level_db=20).level_db == 20
        assert bench.power_db() == pytest.approx(20, abs=0.3)


def test_a_forked_child_is_refused_the_bench():
    with hil.open_bench("sim") as bench:
        child = os.fork()
        if not child:
            try:
                bench.capture()
            except hil.InputError as error:
                os._exit("belongs to the process that opened it" not in str(error))
            finally:
                os._exit(1)
        assert os.waitpid(child, 0)[1] == 0
