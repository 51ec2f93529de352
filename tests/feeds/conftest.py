import pytest

from tests.feeds.tiny import Tiny


@pytest.fixture
def tiny(tmp_path):
    return Tiny(tmp_path)
