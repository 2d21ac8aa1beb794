"""A link on loopback that can delay what passes, and cut it."""

import queue
import socket
import threading
import time
from contextlib import suppress


class Proxy:
    """Passes connections on to `target`, each way after `delay` seconds.

    Once `cut_after` more bytes have passed in either direction, it drops the connection.
    """

    def __init__(self, target, delay=0.0):
        self.delay, self.cut_after, self.cuts = delay, None, 0
        host, _, port = target.rpartition(":")
        self._target = host, int(port)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        _in_background(self._accept)

    def close(self):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self):
        while True:
            near, _ = self._listener.accept()
            try:
                far = socket.create_connection(self._target)
            except OSError:
                near.close()
                continue
            for source, sink in ((near, far), (far, near)):
                sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                on_the_way = queue.SimpleQueue()
                _in_background(self._read, source, on_the_way)
                _in_background(self._write, sink, on_the_way)

    def _read(self, source, on_the_way):
        with suppress(OSError):
            while data := source.recv(2**20):
                if self.cut_after is not None:
                    self.cut_after -= len(data)
                    if self.cut_after < 0:
                        self.cut_after, self.cuts = None, self.cuts + 1
                        break
                on_the_way.put((time.monotonic() + self.delay, data))
        on_the_way.put((0, b""))

    def _write(self, sink, on_the_way):
        with sink:
            while (due_and_data := on_the_way.get())[1]:
                time.sleep(max(due_and_data[0] - time.monotonic(), 0))
                sink.sendall(due_and_data[1])
            sink.shutdown(socket.SHUT_RDWR)


def _in_background(work, *arguments):
    def until_closed():
        with suppress(OSError):
            work(*arguments)

    threading.Thread(target=until_closed, daemon=True).start()
