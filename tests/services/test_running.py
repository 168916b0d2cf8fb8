import re
import subprocess
import sys
import threading

from geomarket.errors import ChainError
from geomarket.party.activity import Activity
from geomarket.services.runner import repeat


def test_repeat__duty_fails__goes_on_and_reports_each_failure_once():
    errors = [ChainError("node down"), ChainError("node down"), ValueError("at 43.4674,11.8851")]
    reported, stop = [], threading.Event()

    def duty():
        if errors:
            raise errors.pop(0)
        stop.set()
        return [Activity("done")]

    repeat(duty, 0, reported.append, stop)

    down, fault, done = reported
    assert (down, done) == (Activity("node down", failed=True), Activity("done"))
    assert fault.failed
    assert re.fullmatch(r"unexpected ValueError at test_running\.py:\d+", fault.text)


def test_stop_signal__comes_while_the_event_is_locked__still_sets_it():
    program = """
import signal
from geomarket.services.runner import stop_signal
stop = stop_signal()
with stop._cond:
    signal.raise_signal(signal.SIGTERM)
assert stop.wait(20)
"""
    assert subprocess.run([sys.executable, "-c", program], timeout=40).returncode == 0
