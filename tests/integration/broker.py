"""A real mosquitto on loopback, and clients of it."""

import json
import os
import shutil
import socket
import subprocess
import threading
import time
from contextlib import ExitStack, suppress

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion

from tests.integration.hall import ANCHORS, metres
from tests.integration.rig import eventually


def program(name):
    path = shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    if path is None:
        pytest.skip(f"needs {name}, from the package mosquitto")
    return path


class Mosquitto:
    def __init__(self, folder, settings="allow_anonymous true"):
        folder.mkdir(exist_ok=True)
        self._program = program("mosquitto")
        # A bound port goes to nobody else, and yet the broker can listen on it.
        self._held = socket.socket()
        self._held.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._held.bind(("127.0.0.1", 0))
        self.port = self._held.getsockname()[1]
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._settings = folder / "mosquitto.conf"
        self._settings.write_text(f"user root\nlistener {self.port} 127.0.0.1\n{settings}\n")

    def start(self):
        self.process = subprocess.Popen(
            [self._program, "-c", self._settings], stderr=subprocess.DEVNULL
        )
        eventually(self._answers, patience=10)
        return self

    def stop(self):
        self.process.kill()
        self.process.wait()

    def _answers(self):
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)):
            return True
        return False

    __enter__ = start

    def __exit__(self, *error):
        self.stop()
        self._held.close()


class Peer:
    """Notes all that comes on these topics, with the time of its arrival. It reconnects at once."""

    def __init__(self, broker, *topics):
        self.messages = []
        self.client = Client(CallbackAPIVersion.VERSION2)
        self.client.reconnect_delay_set(0.1, 0.1)
        self.client.on_connect = lambda client, *_: [client.subscribe(topic) for topic in topics]
        self.client.on_message = lambda _client, _data, m: self.messages.append((time.time(), m))
        self.client.connect("127.0.0.1", broker.port)
        self.client.loop_start()
        eventually(self.client.is_connected)

    def on(self, topic, since=0):
        """Return the arrival time and the payload of each message."""
        texts = [(at, m.payload.decode()) for at, m in list(self.messages) if m.topic == topic]
        return [(at, json.loads(t) if t[:1] == "{" else t) for at, t in texts if at >= since]

    def awaits(self, topic, patience=40, **fields):
        """Wait for a new message with these fields, and return when it came."""
        since = time.time()

        def arrival():
            matches = (at for at, got in self.on(topic, since) if fields.items() <= got.items())
            return next(matches, None)

        return eventually(arrival, patience)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.client.disconnect()
        self.client.loop_stop()


class Radios(Peer):
    """Publishes each anchor's range to each tag in `places`, ten times a second.

    `message` turns a tag, an anchor and the metres into a topic and a payload.
    """

    def __init__(self, broker, places, message=lambda t, a, m: (f"uwb/{t}/{a}", m)):
        super().__init__(broker)
        self.places = places
        self._message = message
        self._ended = threading.Event()
        threading.Thread(target=self._work, daemon=True).start()

    def _work(self):
        while not self._ended.wait(0.1):
            for tag, place in list(self.places.items()):
                for anchor in ANCHORS:
                    self.client.publish(*self._message(tag, anchor, metres(anchor, place)))

    def __exit__(self, *error):
        self._ended.set()
        super().__exit__(*error)


class Relay(ExitStack):
    """Stands in front of a broker. `answer` may delay or change what the broker sends."""

    def __init__(self, broker, answer, request=lambda content: content):
        super().__init__()
        self._listener = self.enter_context(socket.create_server(("127.0.0.1", 0)))
        self.callback(self._listener.shutdown, socket.SHUT_RDWR)
        self.url = f"mqtt://127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, args=(broker, answer, request), daemon=True).start()

    def _accept(self, broker, answer, request):
        with suppress(OSError):
            while True:
                near = self._listener.accept()[0]
                far = socket.create_connection(("127.0.0.1", broker.port))
                for way in ((near, far, request), (far, near, answer)):
                    threading.Thread(target=self._carry, args=way, daemon=True).start()

    @staticmethod
    def _carry(source, target, change):
        with source, suppress(OSError):
            while content := source.recv(65_536):
                target.sendall(change(content))
        with suppress(OSError):
            target.shutdown(socket.SHUT_RDWR)
