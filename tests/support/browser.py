"""Headless Chromium, on Playwright's async API so that it shares the test's event loop."""

import shutil
from contextlib import asynccontextmanager

from playwright.async_api import async_playwright, expect

_FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--disable-quic",
    "--disable-gpu",
]

expect.set_options(timeout=60_000)


@asynccontextmanager
async def browser_page(**options):
    """The page has `requests`, all addresses asked for. A script's error fails the test."""
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    assert path, "chromium is not on PATH: `make test` installs it"
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=path, args=_FLAGS)
        try:
            page = await browser.new_page(**options)
            page.requests, faults = [], []
            page.on("request", lambda request: page.requests.append(request.url))
            page.on("pageerror", lambda error: faults.append(error))
            page.on("console", lambda said: "Security Policy" in said.text and faults.append(said))
            yield page
        finally:
            await browser.close()
        assert not faults
