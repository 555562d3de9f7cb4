import aiohttp
import pytest

from support import scenes


@pytest.fixture
def scene():
    return scenes.running("lot")


@pytest.fixture
def board(scene, tmp_path):
    return scenes.board_of([scene], tmp_path / "waldwatch.db")


@pytest.fixture
async def client():
    async with aiohttp.ClientSession(cookie_jar=aiohttp.DummyCookieJar()) as session:
        yield session
