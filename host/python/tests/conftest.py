import pytest
from support import case, model_frames

import isac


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
    return isac.plan(isac.Scenario.load(case("search")), partition="transmit-ends")
