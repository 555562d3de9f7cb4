"""The daemon: its parts put together, reloaded and stopped."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from pathlib import Path

from ..config.daemon import MqttConfig
from ..config.load import load_config
from ..config.schema import Config
from ..config.sources import MqttSource
from ..config.web import WebConfig
from ..core.errors import ConfigError, InputError, LinkError, WaldwatchError
from ..core.inputs import Notice
from ..drivers import systemd
from ..drivers.background import in_background
from . import control
from .alerts import Alerts
from .board import Board
from .engine import Engine
from .journal.writer import Journal
from .losses import Losses
from .mqtt.intake import Intake
from .mqtt.link import BrokerLink
from .orders import parse_order
from .outbox import Outbox
from .parts import Parts, Run
from .ports import Ports
from .prepare import Prepared, prepare
from .routes import Route

log = logging.getLogger(__name__)

_RETRY_S = 5.0


class Service:
    """Make it on the event loop that runs it. `path` is the configuration's file."""

    def __init__(self, journal: Journal, config: Config, path: Path) -> None:
        self._config, self._path = config, path.absolute()
        self.board = Board(config.daemon.name, config.daemon.database)
        self.stopping = asyncio.Event()
        self._engine = engine = Engine(journal, self.board)
        self._outbox = Outbox(journal, engine.inbox.ring)
        self._losses = Losses(journal)
        self._ports = Ports(engine, self._losses)
        self._intake = Intake(engine, self._losses)
        engine.on_beat += [self._ports.report_drops, self._intake.report_drops]
        self._link: BrokerLink | None = None
        self._reload_wanted = asyncio.Event()
        self._reloading = asyncio.Lock()
        self._parts: Parts

    async def run(self, tests: dict[str, Prepared]) -> None:
        """Until `stopping` is set."""
        engine = self._engine
        try:
            async with asyncio.TaskGroup() as group:
                self._parts = parts = Parts(group)
                await self._set_listeners(self._config)
                self._set_tests(self._config, tests, engine.now())
                engine.commit()
                await parts.ensure("engine", True, engine.run)
                await parts.ensure("control", True, self._listen)
                await parts.ensure("reload", True, self._reload_on_request)
                await self._ports.settle()
                log.info("Watching %s. The record is %s.", ", ".join(tests), self.board.database)
                systemd.notify("READY=1")
                await self.stopping.wait()
                systemd.notify("STOPPING=1")
                await parts.stop("control", "reload", "web")
                await self._ports.stop()
                engine.drain()
                await parts.stop("mqtt")
                await parts.stop("alerts", "engine")
        finally:
            await self._ports.stop()
        engine.finish()
        log.info("Stopped.")

    def request_reload(self) -> None:
        self._reload_wanted.set()

    async def reload(self) -> None:
        """Take up the configuration file afresh, or raise why the old one stays."""
        async with self._reloading:
            try:
                config, tests = await in_background(self._load)
            except WaldwatchError as error:
                self._refuse(str(error))
                raise
            if config.mqtt != self._config.mqtt:
                await self._parts.stop("mqtt")
            await self._engine.do(lambda at: self._set_tests(config, tests, at))
            await self._set_listeners(config)
            await self._ports.settle()
            if self._link:
                self._link.reconfigured.fire()
            log.info("Reloaded. Watching %s.", ", ".join(tests))

    def _load(self) -> tuple[Config, dict[str, Prepared]]:
        config = load_config(self._path)
        for key in ("name", "database"):
            if getattr(config.daemon, key) != getattr(self._config.daemon, key):
                raise ConfigError(f"daemon.{key} can only change with a restart")
        return config, prepare(config, self._path)

    def _refuse(self, why: str) -> None:
        self.board.health.config = why = " ".join(why.split())
        self.board.announce()
        text = f"The new configuration was refused, and the old one stays: {why}"

        def say(at: float) -> None:
            for keeper in self._engine.keepers.values():
                keeper.tell(Notice(at, "warning", "config", text))

        self._engine.inbox.post(say)

    def _set_tests(self, config: Config, tests: dict[str, Prepared], at: float) -> None:
        engine, routes = self._engine, list[Route]()
        engine.set_tests(tests, at)
        engine.thin_after_s = config.daemon.thin_after
        broker = config.mqtt.label if config.mqtt else ""
        for name, keeper in engine.keepers.items():
            sources = config.tests[name].sources
            routes += [Route(keeper, source) for source in sources]
            labels = [broker if isinstance(s, MqttSource) else s.label for s in sources]
            self._losses.forget_others(keeper, at, labels)
            if self.board.health.config:
                keeper.tell(Notice(at, "recovered", "config", "The new configuration is in use."))
        self._ports.set_routes(routes, at)
        self._intake.set_routes(routes)
        self._config, self.board.health.config = config, None

    async def _set_listeners(self, config: Config) -> None:
        """Those that read the outbox take their place in it now, and run after the next await."""

        def tell() -> Run:
            folder = self._path.parent
            return Alerts(self.board, self._outbox, config.alerts, config.on_verdict, folder).run()

        def link(settings: MqttConfig) -> Run:
            self._link = BrokerLink(
                settings, self._engine, self._outbox, self._intake, self._losses
            )
            return self._link.run()

        await self._parts.ensure("alerts", (config.alerts, config.on_verdict), tell)
        if mqtt := config.mqtt:
            await self._parts.ensure("mqtt", mqtt, lambda: link(mqtt))
        web = config.web if config.web.enabled else None
        await self._parts.ensure("web", web, lambda: self._serve(config.web))

    async def _serve(self, config: WebConfig) -> None:
        from .web.server import serve

        await _keep_open("The dashboard", lambda: serve(self.board, config), self._say_address)

    def _say_address(self) -> None:
        log.info("The dashboard is at %s", self.board.web_url)

    async def _listen(self) -> None:
        database = self.board.database
        await _keep_open("`waldwatch operate`", lambda: control.listen(database, self._answer))

    async def _answer(self, request: control.Json) -> control.Json:
        if self.board.health.disk:
            raise InputError(f"the journal cannot be written: {self.board.health.disk}")
        if request.get("reload"):
            await self.reload()
            return {"tests": list(self.board.tests)}
        order, name = parse_order(request["order"]), request["test"]

        def act(at: float) -> control.Json:
            if name not in self._engine.keepers:
                raise InputError(f"the daemon does not watch {name}: `waldwatch reload` it first")
            events = self._engine.keepers[name].tell(order.command(at))
            return {"events": [event.to_json() for event in events]}

        return await self._engine.do(act)

    async def _reload_on_request(self) -> None:
        while True:
            await self._reload_wanted.wait()
            self._reload_wanted.clear()
            try:
                await self.reload()
            except WaldwatchError:
                continue  # It was reported to every test.


async def _keep_open(
    what: str,
    opener: Callable[[], AbstractAsyncContextManager[object]],
    opened: Callable[[], None] = lambda: None,
) -> None:
    """Counting and judging go on without it, while it is tried again."""
    told = None
    while True:
        try:
            async with opener():
                opened()
                await asyncio.Event().wait()
        except LinkError as error:
            if str(error) != told:
                told = str(error)
                log.warning("%s is not available: %s", what, told)
        await asyncio.sleep(_RETRY_S)
