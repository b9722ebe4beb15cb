"""What the child process of an isolated objective does, whether it is forked or started afresh."""

import gc
import os
import pickle
import signal
import sys
import tempfile
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import TypeAlias

import numpy as np

from pga.cluster.process.child import OpenFiles, reseed
from pga.core.arrays import Array, Ints
from pga.core.errors import PgaError
from pga.core.outputs import Outputs
from pga.core.random import Key
from pga.problems.objective import Caller

#: Each array's key, bytes and shape.
PackedOutputs: TypeAlias = list[tuple[str, bytes, tuple[int, ...]]]

# The rank decides what these mean. A batch system may send them to every process of a job.
_RANKS_SIGNALS = (signal.SIGINT, signal.SIGUSR1)


def pack_call(genomes: Array, slots: Ints, key: Key) -> bytes:
    """Encode a call for the child. Pickling the arrays would take several times longer."""
    arrays = [(bytearray(each.tobytes()), each.dtype.str, each.shape) for each in (genomes, slots)]
    return pickle.dumps((arrays, key.value), pickle.HIGHEST_PROTOCOL)


def _pack_outputs(outputs: Outputs) -> PackedOutputs:
    return [(key, each.tobytes(), each.shape) for key, each in outputs.items()]


def unpack_outputs(packed: PackedOutputs) -> Outputs:
    return {key: np.frombuffer(data).reshape(shape) for key, data, shape in packed}


def serve(caller: Caller, files: OpenFiles, connection: Connection) -> None:
    """Send this process's pid, and then evaluate until the rank sends an empty message.

    The answers come row by row, so that a crash loses only one row.
    """
    reseed()
    with suppress(EOFError, ConnectionError):
        connection.send_bytes(pickle.dumps(os.getpid()))
        while call := connection.recv_bytes():
            arrays, key = pickle.loads(call)
            genomes, slots = (np.ndarray(shape, dtype, data) for data, dtype, shape in arrays)
            for rows in caller.steps(len(genomes)):
                into = caller.blank(len(slots[rows]))
                call_failure = caller.call(genomes[rows], slots[rows], Key(key), into)
                files.flush()
                answer = into.values.tobytes(), _pack_outputs(into.outputs), call_failure
                connection.send_bytes(pickle.dumps(answer))
                if call_failure:
                    break
        files.close()
        connection.send_bytes(b"")


def serve_forked(caller: Caller, files: OpenFiles, connection: Connection) -> None:
    """Serve with the objective that the rank has loaded."""
    files.adopt()
    serve(caller, files, connection)


def serve_afresh(pickled: bytes, connection: Connection) -> None:
    """Replace this process by a new Python, which loads the `pickled` problem and space itself."""
    with tempfile.TemporaryFile() as file:
        file.write(pickled)
        file.seek(0)
        for descriptor in (descriptors := (file.fileno(), connection.fileno())):
            os.set_inheritable(descriptor, True)
        for number in _RANKS_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        code = (
            f"import sys; sys.path[:], sys.argv[:] = {list(map(str, sys.path))!r}, {sys.argv!r}; "
            f"from {__name__} import _load_and_serve; _load_and_serve{descriptors}"
        )
        os.execv(sys.executable, [sys.executable, "-P", "-c", code])


def _load_and_serve(source: int, channel: int) -> None:
    for number in _RANKS_SIGNALS:
        signal.signal(number, lambda *_: None)  # unlike SIG_IGN, programs do not inherit this
    os.set_inheritable(channel, False)
    connection = Connection(channel)
    try:
        with os.fdopen(source, "rb") as file:
            problem, space = pickle.load(file)
        files = OpenFiles()
        gc.freeze()  # so that only what the user's code opens is closed at the end
        caller = problem.load(space).caller
        caller.prepare()
    except PgaError as error:
        connection.send(str(error))
    else:
        serve(caller, files, connection)
    os._exit(0)
