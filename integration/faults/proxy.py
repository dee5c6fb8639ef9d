"""A TCP proxy on loopback whose connections can be cut, stalled, slowed or made deaf."""

import socket
import struct
import threading
import time
from contextlib import suppress


class Proxy:
    """Forwards connections from one port of 127.0.0.1 to another, until `close`."""

    def __init__(self, port: int, target: int) -> None:
        self._target = target
        self._listener = socket.create_server(("127.0.0.1", port))
        self._lock = threading.Lock()
        self._sockets: set[socket.socket] = set()
        self._flowing = threading.Event()
        self._flowing.set()
        self._deaf = False
        self._rate: float | None = None
        self._wires = {False: threading.Lock(), True: threading.Lock()}  # requests, and replies
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self) -> int:
        """Break every connection, and return their number. New ones work normally."""
        with self._lock:
            sockets = list(self._sockets)
        for s in sockets:
            _hang_up(s)
        self._deaf = False
        return len(sockets) // 2

    def lose_replies(self) -> None:
        """Until `cut`, deliver requests but no replies: the broker acts, and its client never knows."""
        self._deaf = True

    def stall(self) -> None:
        """Hold all bytes until `flow`. They arrive then, even if their sender has given up."""
        self._flowing.clear()

    def flow(self) -> None:
        self._flowing.set()

    def limit(self, bytes_per_second: float | None) -> None:
        """Have all connections share this rate in each direction. None lifts the limit."""
        self._rate = bytes_per_second

    def close(self) -> None:
        _hang_up(self._listener)
        self._listener.close()
        self.flow()
        self.cut()

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=self._listener.accept()[:1], daemon=True).start()

    def _serve(self, client: socket.socket) -> None:
        with suppress(OSError), client, socket.create_connection(("127.0.0.1", self._target)) as broker:
            for s in (client, broker):
                s.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            with self._lock:
                self._sockets |= {client, broker}
            replies = threading.Thread(target=self._pump, args=(broker, client, True), daemon=True)
            replies.start()
            self._pump(client, broker, False)
            replies.join()
            with self._lock:
                self._sockets -= {client, broker}

    def _pump(self, source: socket.socket, sink: socket.socket, replies: bool) -> None:
        dropping = False  # once begun it lasts, so that no client sees a stream with a hole
        with suppress(OSError):
            while data := source.recv(1 << 13 if self._rate else 1 << 18):
                self._flowing.wait()
                if rate := self._rate:
                    with self._wires[replies]:
                        time.sleep(len(data) / rate)
                dropping = dropping or (replies and self._deaf)
                if not dropping:
                    sink.sendall(data)
        with suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)


def _hang_up(s: socket.socket) -> None:
    with suppress(OSError):
        s.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))  # close resets
        s.shutdown(socket.SHUT_RDWR)
