import asyncio
import re
from urllib.parse import quote

from playwright.async_api import expect

from support import scenes
from support.browser import browser_page
from support.daemon import Daemon, serial_source, table, worked_test
from support.ptys import Pty
from support.waiting import free_port
from support.web import serving

TOKEN = "a+long/token=for&tests"
FITS = "document.documentElement.scrollWidth <= innerWidth"


async def test_a_live_test_reaches_its_verdict_without_a_reload(tmp_path):
    web = "[web]\n" + table(listen=f"127.0.0.1:{free_port()}", token=TOKEN)
    with (
        Pty(tmp_path) as rig,
        Daemon(tmp_path, worked_test(serial_source(rig.port)) + web) as daemon,
    ):
        async with browser_page() as page:
            await page.goto(daemon.web_url)
            await page.fill("#token", "not the token")
            await page.click("button")
            await expect(page.get_by_text("That is not the token")).to_be_visible()
            await page.fill("#token", TOKEN)
            await page.click("button")
            await page.click(".card")
            verdict, figures = page.locator(".hero .verdict"), page.locator(".hero .value")
            await expect(verdict).to_have_text("Continue")
            await page.evaluate("window.sameDocument = true")

            await asyncio.to_thread(rig.wait_ready)
            rig.write_line({"hours": 10, "failures": 1, "failed_at": 9})
            rig.write_line({"hours": 30, "failures": 2, "failed_at": 21})
            await expect(figures).to_have_text(["3\u202f000 h", "2", "1\u202f500 h", "3 h 8 min"])
            await expect(verdict).to_have_text("Continue")
            rig.write_line({"hours": 35, "failures": 2})
            await expect(verdict).to_have_text("Accept")
            await expect(figures.first).to_have_text("3\u202f313 h")
            await expect(page.locator(".events li").first).to_contain_text(
                "Accept: the accept line"
            )

            async with page.expect_popup(timeout=120_000) as opened:
                await page.click("text=Prüfbericht")
            report = await opened.value
            await expect(report.locator("#verdict .word")).to_have_text("Annahme")
            await report.close()

            daemon.kill()
            await expect(page.locator("#lost")).to_contain_text("No connection to the daemon")
            await expect(page).to_have_title(re.compile("Offline"))
            await asyncio.to_thread(daemon.start)
            await expect(page.locator("#lost")).to_be_hidden()
            await expect(verdict).to_have_text("Accept")
            assert await page.evaluate("window.sameDocument")
            assert all(address.startswith(daemon.web_url) for address in page.requests)
            await asyncio.to_thread(daemon.stop)
        assert TOKEN not in daemon.log


async def test_every_kind_of_test_on_a_phone(tmp_path):
    every = scenes.every_scene()
    board = scenes.board_of(every, tmp_path / "waldwatch.db", {"part": scenes.HOSTILE})
    async with serving(board), browser_page(viewport={"width": 360, "height": 740}) as page:

        async def visit(name, *texts):
            await page.goto(f"{board.web_url}tests/{quote(name)}")
            for text in texts:
                await expect(page.locator("main")).to_contain_text(text)
            assert await page.evaluate(FITS), name
            assert not re.search("NaN|undefined|Infinity|null", await page.inner_html("main")), name

        await page.goto(board.web_url)
        await expect(page.locator(".verdict")).to_have_count(len(every))
        words = await page.locator(".verdict").all_inner_texts()
        assert words[:9] == [
            *("Continue", "Accept", "Reject", "Pending", "Accept"),
            *("Paused", "Aborted", "Continue", "Inconclusive"),
        ]
        assert await page.evaluate(FITS)
        board.health.disk = "the disk is full"
        board.announce()
        await expect(page.locator("#problems")).to_contain_text("the disk is full")

        await visit("troubled", "Waiting for s13, s77", "1 silent", "1 in doubt", "6.4%")
        await visit("revised", "An earlier verdict was withdrawn", "exact for the plan's stopping")
        await visit("fresh", "Waiting for the first reading", "100 not heard yet")
        await visit("whole-rig", "The rig, as a whole", "40 running")
        await visit("cycles", "2.88×10⁹ cycles")
        # exp(−3.8897/(12·0.9²)) = 0.6702, and 1000·√(36.918/12) = 1754.
        await visit("success-run", "67.0%", "Accepts at about 1\u202f754")
        await visit("complete", "Complete", "Weibull plot", "B10 life")
        await visit("nothing", "No such test")

        await visit(every[-1].machine.spec.id, scenes.HOSTILE, "\\u202eevil", "600 <b>h")
        assert await page.locator("main img, main script").count() == 0

        await visit("large", "14 silent")
        await expect(page.locator(".grid .cell")).to_have_count(1000)
        await page.click("[data-filter=failed]")
        await expect(page.locator(".tile b")).to_have_text(["s207", "s861"])
        await page.click("[data-filter=failed]")
        await page.get_by_role("searchbox").press_sequentially("s640")
        await page.click(".tile")
        await expect(page.locator(".detail")).to_contain_text("s640 · in doubt")


async def test_a_daemon_that_falls_silent_is_lost_too(board, monkeypatch):
    monkeypatch.setattr("waldwatch.daemon.web.feed.HEARTBEAT_S", 3600)
    async with serving(board), browser_page() as page:
        await page.clock.install()
        await page.goto(board.web_url)
        await expect(page.locator("#link")).to_have_text("Live")
        await page.route("**/live", lambda route: route.abort())
        await page.clock.fast_forward(10_000)
        await expect(page.locator("#link")).to_have_text("Offline")
