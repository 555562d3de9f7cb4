import pytest

from support.broker import Broker, Listener
from support.ptys import Pty


@pytest.fixture
def broker(tmp_path):
    with Broker(tmp_path) as broker:
        yield broker


@pytest.fixture
def listener(broker):
    with Listener(broker, "waldwatch/#") as listener:
        yield listener


@pytest.fixture
def pty(tmp_path):
    with Pty(tmp_path) as pty:
        yield pty
