"""A message between ranks: a few plain values, and arrays as raw buffers."""

import marshal
from typing import Any, NamedTuple, Protocol

import numpy as np

from pga.core.arrays import Arrays

_ALIGNMENT = 8
_PADDING = [bytes(count) for count in range(_ALIGNMENT)]


class Message(NamedTuple):
    kind: str
    #: Numbers, text, None, and tuples and lists of those.
    values: tuple[Any, ...] = ()
    arrays: Arrays = {}  # noqa: RUF012


class Transport(Protocol):
    """Messages between two ranks arrive in the order they were sent. Neither call blocks."""

    def send(self, rank: int, message: Message) -> None: ...

    def receive(self) -> tuple[int, Message] | None:
        """A message and the rank it is from, if one has come."""


def encode(message: Message) -> bytes:
    kind, values, arrays = message
    layout = []
    buffers: list[bytes] = []
    for name, array in arrays.items():
        dtype = array.dtype
        layout.append((name, dtype.char if dtype.isbuiltin else _described(dtype), array.shape))
        buffers += (array.tobytes(), _PADDING[-array.nbytes % _ALIGNMENT])
    head = marshal.dumps((kind, values, layout))
    length = len(head).to_bytes(_ALIGNMENT, "little")
    return b"".join((length, head, _PADDING[-len(head) % _ALIGNMENT], *buffers))


def decode(buffer: bytearray) -> Message:
    """The message, whose arrays are views of `buffer`."""
    end = _ALIGNMENT + int.from_bytes(buffer[:_ALIGNMENT], "little")
    kind, values, layout = marshal.loads(buffer[_ALIGNMENT:end])
    arrays = {}
    for name, dtype, shape in layout:
        start = end + -end % _ALIGNMENT
        array = arrays[name] = np.ndarray(shape, dtype, buffer, start)
        end = start + array.nbytes
    return Message(kind, values, arrays)


def _described(dtype: np.dtype[Any]) -> Any:
    return dtype.descr if dtype.names else dtype.str
