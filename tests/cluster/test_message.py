from dataclasses import dataclass

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from pga.cluster.message import Message, decode, encode
from pga.core.arrays import Arrays
from pga.core.failure import Failure

DTYPES = st.sampled_from(["f8", "i8", "u1", "?", "S3", [("a", "i8"), ("b", "S5")]]).map(np.dtype)
SHAPES = arrays.array_shapes(min_dims=0, min_side=0)
# The alphabet of a plain `st.text()`, which takes seconds to find it by encoding every character.
TEXT = st.text(st.characters(exclude_categories=["Cs"]))


@dataclass
class Sample(Message):
    values: tuple
    failure: Failure
    arrays: Arrays


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(
    values=st.lists(st.integers() | TEXT | st.none() | st.floats(allow_nan=False)).map(tuple),
    named=st.dictionaries(TEXT, arrays.arrays(DTYPES, SHAPES), max_size=4),
)
def test_a_message_arrives_bit_for_bit_and_ready_for_kernels(values, named):
    named = {name: array.T for name, array in named.items()}
    arrived = decode(bytearray(encode(Sample(values, Failure(3, "crash", "why"), named))))
    assert (type(arrived), arrived.values, list(arrived.arrays)) == (Sample, values, list(named))
    assert arrived.failure.cause == "crash"
    for sent, got in zip(named.values(), arrived.arrays.values(), strict=True):
        assert (got.dtype, got.shape, got.tobytes()) == (sent.dtype, sent.shape, sent.tobytes())
        assert got.flags.aligned and got.flags.writeable and got.flags.c_contiguous


def test_a_table_with_text_from_a_run_file_can_be_sent():
    text = np.dtype("S16", metadata={"h5py_encoding": "ascii"})
    causes = np.array([(b"crash", 2)], [("cause", text), ("count", "i8")])
    arrived = decode(bytearray(encode(Sample((), Failure(0, "", ""), {"causes": causes}))))
    assert arrived.arrays["causes"].tolist() == [(b"crash", 2)]
