import signal

import pytest


@pytest.fixture
def _ctrl_c_interrupts():
    """A background job ignores SIGINT."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)
