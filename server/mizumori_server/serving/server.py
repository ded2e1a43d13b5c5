"""Starts every part of the server, and stops them in order."""

import logging
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import uvicorn

from mizumori.errors import UserError
from mizumori_server import summaries
from mizumori_server.accounts import Accounts
from mizumori_server.importing.watch import FolderWatch
from mizumori_server.ingest import IngestService
from mizumori_server.monitors.runner import MonitorRunner
from mizumori_server.notifications import Notifier
from mizumori_server.operations.broker_logins import BrokerLogins
from mizumori_server.reports.schedule import ReportSchedule
from mizumori_server.reports.seasons import watch_volumes
from mizumori_server.runtime.exclusive import sole_server
from mizumori_server.runtime.jobs import Job
from mizumori_server.runtime.services import Services
from mizumori_server.serving import server_watch
from mizumori_server.serving.certificate_watch import CertificateWatch, WebCertificate
from mizumori_server.serving.reloading import Reloader
from mizumori_server.serving.upkeep import Upkeep
from mizumori_server.stations import PointWatch, StationSender, StationWatch
from mizumori_server.stations.sources import SourceWatch
from mizumori_server.web import create_app

log = logging.getLogger(__name__)

# Every job's work is safe to cut off, so one that is slow to end is left behind.
_STOP_WAIT_S = 8.0


@dataclass(frozen=True)
class WebListener:
    """A bound socket and, for HTTPS, the PEM files to answer on it with."""

    socket: socket.socket
    certificate: Path | None = None
    key: Path | None = None

    @property
    def url(self) -> str:
        host, port = self.socket.getsockname()[:2]
        return f"{'https' if self.certificate else 'http'}://{f'[{host}]' if ':' in host else host}:{port}/"


@contextmanager
def serving(
    services: Services, config: Path, listener: WebListener, *, open_access: bool = False
) -> Iterator[Reloader]:
    with ExitStack() as stack:
        stack.enter_context(sole_server(services.folder))
        # Whoever takes the folder next must find its files closed.
        stack.callback(services.close)
        services.on_settings.append((logins := BrokerLogins(services)).forget_removed)
        reloader, intake = Reloader(services, config), IngestService(services, issued=logins)
        app = create_app(services, open_access=open_access, ingest_status=intake.status)
        web = _web_server(app, listener)
        tls, path = web.config.ssl, listener.certificate
        certificate = WebCertificate(tls, path, listener.key) if tls and path else None
        intake.start()
        stack.callback(intake.stop)
        jobs = _jobs(services, reloader, intake, logins, app.state.app_state.accounts, certificate)
        stack.enter_context(_running(jobs))
        stack.enter_context(_answering(web, listener))
        yield reloader


def _jobs(
    services: Services,
    reloader: Reloader,
    intake: IngestService,
    logins: BrokerLogins,
    accounts: Accounts,
    certificate: WebCertificate | None,
) -> list[Job]:
    steps = {
        "district file": (reloader.step, 1.0),
        "monitors": (MonitorRunner(services).step, 1.0),
        "stations": (StationWatch(services, intake.reception).step, 1.0),
        "station settings": (StationSender(services, intake.send).step, 0.5),
        "points": (PointWatch(services, intake.reception).step, 1.0),
        "sources": (SourceWatch(services, intake.reception, intake.sources.faults).step, 1.0),
        "notifications": (Notifier(services).step, 1.0),
        "watched folders": (FolderWatch(services).step, 3.0),
        "summaries": (lambda: summaries.refresh(services), 30.0),
        "reports": (ReportSchedule(services, after_monitors=True).step, 10.0),
        "permits": (lambda: watch_volumes(services), 60.0),
        "store": (lambda: services.store.count(""), 2.0),
        "store upkeep": (Upkeep(services).step, 3600.0),
        "logins": (accounts.deferred.flush, 1.0),
        "certificates": (CertificateWatch(services, certificate).step, 300.0),
        "broker logins": (logins.step, 1.0),
        server_watch.PART: (server_watch.ServerWatch(services).step, 2.0),
    }
    return [Job(name, step, pause_s, services.health) for name, (step, pause_s) in steps.items()]


@contextmanager
def _running(jobs: list[Job]) -> Iterator[None]:
    for job in jobs:
        job.start()
    try:
        yield
    finally:
        for job in jobs:
            job.ask_to_stop()
        deadline = time.monotonic() + _STOP_WAIT_S
        if not all([job.join(max(0.0, deadline - time.monotonic())) for job in jobs]):  # noqa: C419
            log.warning("Stopping in the middle of some work; it will be done again at the next start.")


def _web_server(app: object, listener: WebListener) -> uvicorn.Server:
    config = uvicorn.Config(
        app,  # type: ignore[arg-type]
        log_config=None,
        access_log=False,
        server_header=False,
        timeout_graceful_shutdown=2,
        ssl_certfile=listener.certificate,
        ssl_keyfile=listener.key,
    )
    try:
        config.load()
    except OSError as error:
        raise UserError(f"{listener.certificate} and its key cannot be used: {error}. Give two PEM files.") from None
    return uvicorn.Server(config)


@contextmanager
def _answering(server: uvicorn.Server, listener: WebListener) -> Iterator[None]:
    thread = threading.Thread(target=server.run, args=([listener.socket],), name="web", daemon=True)
    thread.start()
    try:
        while not server.started:
            if not thread.is_alive():
                raise UserError("The web server did not start. The log above says why.")
            thread.join(0.02)
        yield
    finally:
        server.should_exit = True
        thread.join(_STOP_WAIT_S)
