import os

import pytest


@pytest.fixture(autouse=True)
def _examples_write_to_an_empty_folder(request, monkeypatch):
    if isinstance(request.node, pytest.DoctestItem):
        monkeypatch.chdir(request.getfixturevalue("tmp_path"))


@pytest.fixture(autouse=True)
def _the_tests_with_ray_come_first(request):
    """They take longest in all, so in a parallel run the other worker gives way to them."""
    if hasattr(request.config, "workerinput") and not request.node.get_closest_marker("ray"):
        os.nice(max(8 - os.nice(0), 0))


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """In a parallel run, one worker takes all that starts Ray, which has fixed ports. Any other file stays whole."""
    items.sort(key=lambda item: not item.get_closest_marker("ray"))
    for item in items:
        item.add_marker(pytest.mark.xdist_group("ray" if item.get_closest_marker("ray") else item.path.stem))
