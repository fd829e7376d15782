"""What depends on the platform, or on the internals of libraries."""

import asyncio
import logging
import socket
import sys
import types

import pytest
from websockets.sync.client import connect

from ictus_service import api
from ictus_service.api import shortcut_protocol
from ictus_service.api.shortcut import KEY, Shortcut
from ictus_service.runtime.loops import accept_patiently
from ictus_service.server import running
from ictus_service.settings import settings_from
from tests.support.server import Server, assert_same_epochs


def change_nothing(patch):
    pass


def move_a_module(patch):
    patch.delattr(api, "shortcut_protocol")
    patch.delitem(sys.modules, shortcut_protocol.__name__)
    patch.setitem(sys.modules, "websockets.frames", types.ModuleType("websockets.frames"))


def rename_an_attribute(patch):
    patch.setitem(shortcut_protocol._BORROWED, "renamed", object)


def change_a_function(patch):
    patch.setattr(shortcut_protocol, "apply_mask", lambda data, mask: bytes(data))


@pytest.mark.parametrize("change", [change_nothing, move_a_module, rename_an_attribute, change_a_function])
def test_frames_take_uvicorns_own_way_if_its_internals_have_changed(
    tmp_path, monkeypatch, caplog, model_path, patient, minute, expected, change
):
    offered, of = [], Shortcut.of
    monkeypatch.setattr(Shortcut, "of", lambda scope: offered.append(KEY in scope["extensions"]) or of(scope))
    change(monkeypatch)
    caplog.set_level(logging.WARNING, "ictus_service.server")  # an earlier service may have left its own level
    monkeypatch.setattr(logging.getLogger("ictus_service.server"), "handlers", [caplog.handler])
    with running(settings_from(state=tmp_path, port=0, models=[model_path])) as url:
        server = Server(tmp_path)
        server.url = url
        with server.ingest("bed", patient.info, results=True) as sender:
            sender.send(minute, size=40).end()
    assert_same_epochs(sender.having(type="epoch"), expected)
    assert offered == [change is change_nothing]
    assert ("slower way" in caplog.text) == (change is not change_nothing)


def test_stopping_just_as_a_subscriber_leaves_is_no_error(tmp_path, monkeypatch):
    stopped, handle_close = [], shortcut_protocol.ShortcutProtocol.handle_close

    def stop_before_the_connection_is_lost(protocol, frame):
        handle_close(protocol, frame)
        protocol.shutdown()
        stopped.append(protocol)

    monkeypatch.setattr(shortcut_protocol.ShortcutProtocol, "handle_close", stop_before_the_connection_is_lost)
    with (
        running(settings_from(state=tmp_path, port=0)) as url,
        connect(url.replace("http", "ws") + "/v1/events", proxy=None) as subscriber,
    ):
        assert subscriber.ping().wait(30)
    assert len(stopped) == 1


def test_listener_outlives_failed_accepts_until_it_is_closed():
    failures = [ConnectionResetError(64, "The specified network name is no longer available")] * 3

    async def accept(listener):
        if failures:
            raise failures.pop()
        return await asyncio.get_running_loop().sock_accept(listener)

    with socket.create_server(("127.0.0.1", 0)) as listener, socket.create_connection(listener.getsockname()) as client:
        listener.setblocking(False)
        accepted, address = asyncio.run(accept_patiently(accept, listener))
        accepted.close()
        assert (address, failures) == (client.getsockname(), [])
    with pytest.raises(OSError, match="Bad file descriptor"):
        asyncio.run(accept_patiently(accept, listener))
