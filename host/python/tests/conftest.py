import faulthandler
import signal
import sys

import pytest
from support import case, model_frames

import isac


@pytest.fixture(autouse=True)
def limited():
    """A script's background job starts with Ctrl-C ignored. And a test that hangs must end the run, and say where."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    faulthandler.dump_traceback_later(600, exit=True, file=sys.__stderr__)
    yield
    faulthandler.cancel_dump_traceback_later()


@pytest.fixture(scope="session")
def small():
    return isac.Scenario.load(case("small"))


@pytest.fixture(scope="session")
def design(small):
    return isac.plan(small, method="search", criterion="at-mean")


@pytest.fixture(scope="session")
def frames(design):
    return model_frames("small", design, 40)


@pytest.fixture(scope="session")
def search_design():
    with pytest.warns(isac.IsacWarning, match="only if the coupling is known to"):
        return isac.plan(isac.Scenario.load(case("search")), partition="transmit-ends")
