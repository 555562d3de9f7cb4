"""The dashboard's server on a free port, and a client's view of it."""

import json
from typing import Any, NamedTuple

from waldwatch.config.web import WebConfig
from waldwatch.daemon.web.server import serve


class Answer(NamedTuple):
    status: int
    text: str
    headers: Any

    @property
    def json(self):
        return json.loads(self.text)


def serving(board, **settings):
    return serve(board, WebConfig(**{"listen": "127.0.0.1:0"} | settings))


async def ask(client, board, path, method="GET", **options):
    async with client.request(method, board.web_url + path, allow_redirects=False, **options) as r:
        return Answer(r.status, await r.text(), r.headers)


async def next_parts(stream):
    """The next event of a page's stream that is no mere heartbeat."""
    while True:
        event = await stream.content.readuntil(b"\n\n")
        if parts := json.loads(event.removeprefix(b"data: ")):
            return parts
