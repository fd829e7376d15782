"""Running the service in this process."""

import asyncio
import contextlib
import gc
import logging
import signal
import socket
import ssl
import sys
import threading
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any

import uvicorn

from ictus_service.api.app import create_app, warm_up
from ictus_service.errors import SettingsError
from ictus_service.jobs.worker import Worker
from ictus_service.models.registry import Registry
from ictus_service.node.service import Service
from ictus_service.runtime.logs import fields, structured_logs
from ictus_service.runtime.loops import new_loop
from ictus_service.settings import MEGABYTE, Settings
from ictus_service.storage.state import StateFolder
from ictus_service.tokens import Keyring
from ictus_signals import lsl

_log = logging.getLogger(__name__)


def run(
    settings: Settings, *, on_ready: Callable[[str], None] | None = None, stop: threading.Event | None = None
) -> None:
    """Serve until SIGINT or SIGTERM, or until `stop` is set. `on_ready` gets the URL; by default that is printed."""
    state = StateFolder(settings.state)
    keyring = Keyring(settings.tokens_file or state.tokens)
    check_exposure(settings, keyring)
    lsl.configure(known_peers=settings.lsl_peers)
    with state.locked(), structured_logs(settings.log_level, settings.log_format), bind(settings) as listener:
        _tune_process()
        # Its worker has the service's own priority, since a bed is waiting for it.
        registry = Registry(state, settings, Worker(max_mb=settings.max_worker_mb, max_s=settings.max_job_s))

        async def serve() -> None:
            service = Service(settings, state, keyring, registry)
            url = _url(settings, listener)
            server = _Server(_configure(service), lambda: (on_ready or _print_url)(url), stop)
            if service.cluster.routes is not None:
                await warm_up(service.cluster.routes)
            async with service.running():
                await server.serve([listener])
            _log.info("stopped")

        with asyncio.Runner(loop_factory=new_loop) as runner:
            runner.run(serve())


@contextlib.contextmanager
def running(settings: Settings) -> Iterator[str]:
    """Serve on a thread for as long as the block lasts, and give it the URL. A failure to start is raised here."""
    stop, ready = threading.Event(), Future[str]()
    with ThreadPoolExecutor(1, thread_name_prefix="service") as thread:
        serving = thread.submit(run, settings, on_ready=ready.set_result, stop=stop)
        try:
            wait(list[Future[Any]]([ready, serving]), return_when=FIRST_COMPLETED)
            if not ready.done():
                serving.result()
            yield ready.result()
        finally:
            stop.set()
    serving.result()


def check_exposure(settings: Settings, keyring: Keyring) -> None:
    """Refuse to let other machines in without tokens. It comes before any socket is made."""
    if not settings.loopback_only and not len(keyring):
        raise SettingsError(
            f"listening on {settings.host} would open the service to the network, and it has no tokens; create one "
            f"with 'ictus token create NAME --role admin --state {settings.state}', or leave --host at 127.0.0.1"
        )


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config, on_ready: Callable[[], None], stop: threading.Event | None) -> None:
        super().__init__(config)
        self._on_ready = on_ready
        self._stop = stop

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        # What exists now lives for ever, and the collector need not walk it again while streams wait.
        gc.freeze()
        self._on_ready()

    async def on_tick(self, counter: int) -> bool:
        return await super().on_tick(counter) or (self._stop is not None and self._stop.is_set())

    @contextlib.contextmanager
    def capture_signals(self) -> Generator[None]:
        """Unlike uvicorn's own, do not raise the signal again: the service has yet to save its state."""
        numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
        before = {number: signal.signal(number, self.handle_exit) for number in numbers}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)


def _configure(service: Service) -> uvicorn.Config:
    settings = service.settings
    config = uvicorn.Config(
        create_app(service),
        lifespan="off",
        log_config=None,
        access_log=False,
        server_header=False,
        proxy_headers=False,
        ws="auto",
        # Beyond the frame limit, so that a frame that is only somewhat too large gets an explanation.
        ws_max_size=int(4 * settings.max_frame_mb * MEGABYTE) + 1024,
        ws_per_message_deflate=False,
        # Not every client answers pings while it only sends, and the streams have a watchdog of their own.
        ws_ping_timeout=None,
        timeout_graceful_shutdown=3,
        ssl_certfile=settings.tls_cert,
        ssl_keyfile=settings.tls_key,
    )
    try:
        config.load()
    except (ssl.SSLError, OSError) as error:
        raise SettingsError(
            f"the TLS certificate {settings.tls_cert} or its key cannot be used ({error.strerror}); give both as PEM"
        ) from None
    _take_short_cut(config)
    if not settings.loopback_only and not settings.tls_cert:
        _log.warning("tokens and EEG cross the network unencrypted; set tls_cert", extra=fields(host=settings.host))
    return config


def _take_short_cut(config: uvicorn.Config) -> None:
    """It rests on the internals of uvicorn and websockets. If those have changed, frames take uvicorn's own way."""
    try:
        from ictus_service.api import shortcut_protocol

        shortcut_protocol.check(config)
    except Exception as error:
        _log.warning(
            "frames take a slower way with this uvicorn or websockets; install the versions in constraints.txt",
            extra=fields(reason=str(error)),
        )
    else:
        config.ws_protocol_class = shortcut_protocol.ShortcutProtocol


def bind(settings: Settings) -> socket.socket:
    """Take the port now, to fail early. It accepts no connection until the service is ready."""
    host = settings.host.strip("[]")
    listener = socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    try:
        if sys.platform != "win32":
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind((host, settings.port))
    except OSError as error:
        listener.close()
        raise SettingsError(
            f"cannot listen on {settings.host} port {settings.port}: {error.strerror}; choose another --port or --host"
        ) from None
    return listener


def _url(settings: Settings, listener: socket.socket) -> str:
    host = settings.host.strip("[]")
    scheme = "https" if settings.tls_cert else "http"
    return f"{scheme}://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"


def _print_url(url: str) -> None:
    sys.stderr.write(f"Ictus is listening on {url}\n")  # in one piece, since the logs' thread writes there too
    sys.stderr.flush()


def _tune_process() -> None:
    # A disk thread that holds the interpreter would otherwise keep a result waiting for 5 ms.
    sys.setswitchinterval(0.001)
    # The service makes few cycles, and a full collection over a thousand streams takes tens of milliseconds.
    gc.set_threshold(20_000, 20, 100)
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard if hard > 0 else 10_240, 65_536)), hard))
