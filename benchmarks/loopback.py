"""The floor under every latency: a bare TCP round trip between two processes, with no Ictus in it."""

import multiprocessing
import socket
import time


def _answer(listener: socket.socket, n_bytes: int) -> None:
    with listener.accept()[0] as peer:
        while peer.recv(n_bytes, socket.MSG_WAITALL):
            peer.send(b"!")


def round_trips_ms(n_bytes: int, *, every_s: float, duration_s: float) -> list[float]:
    """Send a frame of this size at this pace, and return each one's time to a one-byte answer."""
    frame, times_s = bytes(n_bytes), []
    with socket.create_server(("127.0.0.1", 0)) as listener:
        answering = multiprocessing.get_context("spawn").Process(target=_answer, args=(listener, n_bytes))
        answering.start()
        with socket.create_connection(listener.getsockname()) as sender:
            sender.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            for _ in range(1 + round(duration_s / every_s)):
                started = time.perf_counter()
                sender.sendall(frame)
                sender.recv(1)
                times_s.append(time.perf_counter() - started)
                time.sleep(every_s)
        answering.join()
    # The first waits for the other process to start.
    return [1e3 * time_s for time_s in times_s[1:]]
