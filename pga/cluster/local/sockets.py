"""Carrying bytes between the processes of one machine, without blocking.

Each rank reads one datagram socket, to which all ranks write. So the number of sockets grows with
the ranks and not with their pairs, and none has a name or a port by which others could reach it.
"""

import errno
import socket
import struct
import threading
from collections import defaultdict, deque
from collections.abc import Sequence

# The sender, the tag, and whether more pieces follow.
_HEADER = struct.Struct("iB?")
_PIECE = 2**16
_BUFFER = 2**21

#: The end of a rank's socket that it reads, and the end that all ranks write to.
SocketPair = tuple[socket.socket, socket.socket]


def new_socket_pair() -> SocketPair:
    reader, writer = socket.socketpair(socket.AF_UNIX, socket.SOCK_DGRAM)
    reader.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER)
    writer.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _BUFFER)
    reader.setblocking(False)
    writer.setblocking(False)
    return reader, writer


class RankSockets:
    """One rank's ends of the sockets. What one rank sends to another arrives in the order sent."""

    def __init__(self, rank: int, pairs: Sequence[SocketPair]) -> None:
        self.rank, self.size = rank, len(pairs)
        self._reader, self._writers = pairs[rank][0], [writer for _, writer in pairs]
        #: For each rank whose socket was full, the pieces that are still to be sent.
        self._unsent: dict[int, deque[bytes]] = {}
        self._pieces: dict[int, bytearray] = defaultdict(bytearray)
        self._buffer = memoryview(bytearray(_HEADER.size + _PIECE))
        # The message thread may send while the main thread waits at a barrier.
        self._sending = threading.Lock()

    def send(self, rank: int, tag: int, data: bytes) -> None:
        view = memoryview(data)
        with self._sending:
            self._unsent.setdefault(rank, deque()).extend(
                _HEADER.pack(self.rank, tag, start + _PIECE < len(data))
                + view[start : start + _PIECE]
                for start in range(0, len(data) or 1, _PIECE)
            )
        self.flush()

    def flush(self) -> bool:
        """Send as much as the sockets take. Returns whether that was everything."""
        with self._sending:
            for rank, pieces in list(self._unsent.items()):
                try:
                    while pieces:
                        self._writers[rank].send(pieces[0])
                        pieces.popleft()
                    del self._unsent[rank]
                except OSError as error:
                    if error.errno not in (errno.EAGAIN, errno.ENOBUFS):
                        raise
            return not self._unsent

    def receive(self) -> tuple[int, int, bytearray] | None:
        """Return the sender, the tag and the bytes of the next whole message, if there is one."""
        if self._unsent:
            self.flush()
        while True:
            try:
                length = self._reader.recv_into(self._buffer)
            except BlockingIOError:
                return None
            sender, tag, has_more = _HEADER.unpack_from(self._buffer)
            self._pieces[sender] += self._buffer[_HEADER.size : length]
            if not has_more:
                return sender, tag, self._pieces.pop(sender)
