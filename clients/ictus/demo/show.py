"""Running the demo's service and its beds, all in this process, so that nothing can be left behind."""

import contextlib
import functools
import signal
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

from ictus.demo import learning, recorded, simulated
from ictus.progress_bars import progress_bars
from ictus.replay.measures import describe
from ictus.replay.playback import Playback
from ictus.replay.player import play
from ictus.sdk import Client, RefusedError
from ictus.terminal import printable
from ictus.watching import describe_event
from ictus_models.recipe import load_recipe
from ictus_service.errors import SettingsError
from ictus_service.server import running
from ictus_service.settings import Settings
from ictus_signals.readers import ReadOptions
from ictus_training.fitting import train_model
from ictus_training.patient import LabelledRecording

_Part = Callable[..., str]
"""Feeds a bed until it is done or `stop` is set, and says how it went."""


def run_demo(data: Path | None, options: ReadOptions, *, port: int | None, stay: bool, speed: float) -> None:
    """Train, serve and play. With `stay`, go on until Ctrl-C."""
    with _ending_gently(), tempfile.TemporaryDirectory(prefix="ictus-demo-") as name:
        folder = Path(name)
        split = recorded.hold_out(data, options, say=_say) if data else None
        if split:
            _say(f"Holding out the last seizure of {split.seizure.recording.path.name}")
        else:
            _say("The patients are simulated: this shows how Ictus works, and not how accurate it is.")
        with _serving(folder / "state", port) as url, Client(url) as client:
            _say(f"Dashboard: {url}")
            training = split.training if split else simulated.training_data(folder / "patient")
            card = client.upload_model(_train(training, folder / ("patient.ictus" if split else "simulated.ictus")))
            duration_s = simulated.LONG_S if stay else simulated.SHORT_S
            beds = split.ward(card) if split else simulated.ward(card["name"], duration_s=duration_s)
            parts: dict[str, _Part] = {
                f"{bed.stream_id}, with the model {bed.model}": functools.partial(
                    _play, client, replace(bed, speed=speed)
                )
                for bed in beds
            }
            names = [bed.stream_id for bed in beds]
            if not split:
                names.append(learning.BED)
                follow = functools.partial(learning.follow_bed, client, say=_say, speed=speed, stay=stay)
                parts[f"{learning.BED}, trained on its own record"] = follow
            _say(f"Streaming {', '.join(sorted(names))}; watch at {url}" + " until Ctrl-C" * stay)
            _play_ward(client, parts, stay=stay)


def _train(recordings: Sequence[LabelledRecording], path: Path) -> Path:
    _say(f"Training on {sum(len(each.seizures) for each in recordings)} seizure(s); a first run also compiles kernels")
    with progress_bars() as progress:
        train_model(recordings, load_recipe("default"), name=path.stem, progress=progress).save(path)
    return path


def _play(client: Client, bed: Playback, *, stop: threading.Event) -> str:
    return describe(play(client, bed, stop=stop))


def _play_ward(client: Client, parts: Mapping[str, _Part], *, stay: bool) -> None:
    stop = threading.Event()
    with client.subscribe() as events, ThreadPoolExecutor(len(parts)) as threads:
        players = [threads.submit(part, stop=stop) for part in parts.values()]
        try:
            while True:
                finished = all(player.done() for player in players)
                if event := events.get(timeout_s=0.2):
                    _say(describe_event(event) + _delay(client, event))
                elif finished and (not stay or all(player.exception() for player in players)):
                    break
        except KeyboardInterrupt:
            pass
        finally:
            stop.set()
    for title, player in zip(parts, players, strict=True):
        try:
            outcome = player.result()
        except RefusedError as error:
            if not stay:
                raise
            outcome = f"Stopped early: {error}"  # as when somebody has removed the bed in the dashboard
        print(f"\n{title}\n{outcome}", flush=True)


def _delay(client: Client, alert: dict[str, Any]) -> str:
    if (alert["kind"], alert["state"]) != ("seizure", "raised"):
        return ""
    marks = client.request("GET", f"/v1/streams/{alert['stream']}")["delays"]["marks"]
    delays_s = [mark["delay_s"] for mark in marks if mark["alarm_s"] == alert["alarm_s"]]
    return f"; detection delay {delays_s[0]:.2f} s" if delays_s else "; no onset is marked yet"


@contextlib.contextmanager
def _serving(state: Path, port: int | None) -> Iterator[str]:
    # Constructed, not loaded: the operator's variables would send these alerts to real webhooks.
    settings = Settings.model_construct(state=state, log_level="error", clips_mb=200.0, worker_nice=0)
    with contextlib.ExitStack() as exits:
        try:
            url = exits.enter_context(running(settings if port is None else settings.model_copy(update={"port": port})))
        except SettingsError:
            if port is not None:
                raise
            url = exits.enter_context(running(settings.model_copy(update={"port": 0})))
        yield url


@contextlib.contextmanager
def _ending_gently() -> Iterator[None]:
    """Take a request to terminate, or the closing of the terminal, as Ctrl-C, so that the folder is removed."""
    numbers = [signal.SIGINT, signal.SIGTERM]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        numbers.append(signal.SIGHUP)
    before = {number: signal.signal(number, signal.default_int_handler) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _say(text: str) -> None:
    print(printable(text), flush=True)
