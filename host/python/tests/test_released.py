"""What each release offered must still be there. Never edit the lists; a new release adds one."""

import inspect
import json

import pytest
from support import ROOT

import isac


def parameters(function):
    """The names that may be given by position, in their order, and then the keywords."""
    given = inspect.signature(function).parameters.values()
    return [[it.name for it in given if (it.kind is it.KEYWORD_ONLY) == by_keyword] for by_keyword in (False, True)]


@pytest.mark.parametrize("version", ["v2", "v3"])
def test_the_released_names_and_arguments_are_all_there(version):
    released = json.loads((ROOT / f"tests/data/released/{version}-python.json").read_text())
    for name, members in released["classes"].items():
        kind = getattr(isac, name)
        assert set(members) <= {*dir(kind), *getattr(kind, "__dataclass_fields__", ())}, name
    for path, (positional, keywords) in released["functions"].items():
        owner, _, name = path.rpartition(".")
        now = parameters(getattr(getattr(isac, owner) if owner else isac, name))
        assert now[0][: len(positional)] == positional and set(keywords) <= {*now[0], *now[1]}, path
