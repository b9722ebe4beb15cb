import math
import pickle

import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pga
from pga.operators.network.mutation import NetworkMutation

FUNCTIONS = {
    "sigmoid": lambda x: 0.5 + 0.5 * math.tanh(4.9 * x / 2),
    "tanh": math.tanh,
    "relu": lambda x: max(x, 0),
    "linear": lambda x: x,
}
SMALL = pga.Network(inputs=2, outputs=1, extra_links=2)


def network(space, text):
    return space.decode(space.encode(text)[0])


def grown(space, count=20, mutations=40):
    genomes, mutation = (
        space.sample(count, pga.Key(1)),
        NetworkMutation(node_rate=0.3, link_rate=0.5),
    )
    for step in range(mutations):
        mutation.mutate(space, genomes, np.arange(count), 1, pga.Key(2).at(step))
    return genomes


def by_python(net, rows):
    """Run a network's text once for each row, in one namespace whose nodes start at 0."""
    names = FUNCTIONS | dict.fromkeys(net.to_networkx(), 0.0)
    for row in rows:
        names |= {f"x{i}": x for i, x in enumerate(row)}
        exec(str(net), names)
        yield [names[f"y{j}"] for j in range(net.layout.outputs)]


@pytest.mark.slow
@pytest.mark.parametrize("recurrent", [False, True])
@pytest.mark.parametrize(
    ("hidden", "output"), [("sigmoid", "tanh"), ("tanh", "linear"), ("relu", "sigmoid")]
)
def test_a_network_computes_what_python_makes_of_its_text(recurrent, hidden, output):
    space = pga.Network(
        inputs=3, outputs=2, recurrent=recurrent, activation=hidden, output_activation=output
    )
    rows = np.random.default_rng(1).normal(size=(6, 3))
    for net in space.decode(grown(space)):
        assert_allclose(net(rows), list(by_python(net, rows)), rtol=1e-9, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("recurrent", [False, True])
@pytest.mark.parametrize("extra", [0, 2, 3, 9, 100])
def test_grown_networks_fit_their_rows_and_come_back_from_their_text(recurrent, extra):
    space = pga.Network(inputs=2, outputs=2, recurrent=recurrent, extra_links=extra)
    nets = space.decode(genomes := grown(space))
    assert space.encode(list(map(str, nets))).tobytes() == genomes.tobytes()
    assert extra == 100 or max(map(len, nets)) == 6 + extra
    has_cycles = not all(nx.is_directed_acyclic_graph(net.to_networkx()) for net in nets)
    assert has_cycles == (recurrent and extra > 0)


@pytest.mark.slow
def test_a_recurrent_network_remembers_between_calls_until_it_is_reset():
    space = pga.Network(inputs=1, outputs=1, recurrent=True, output_activation="linear")
    net = network(space, "y0 = linear(x0 + y0)")
    assert net([[1], [2], [3]]).tolist() == [[1], [3], [6]]
    assert pickle.loads(pickle.dumps(net))([4]).tolist() == net([4]).tolist() == [10]
    net.reset()
    assert net([4]).tolist() == [4]


@pytest.mark.slow
def test_any_array_of_inputs_will_do_and_nan_is_passed_on():
    net, rows = network(SMALL, "y0 = sigmoid(x0 - 2 * x1)"), np.arange(6).reshape(2, 3).T
    assert_array_equal(net(rows), [net(row.astype(np.float32)) for row in rows])
    assert net(np.empty((0, 2))).shape == (0, 1)
    assert np.isnan(net([np.nan, 0])[0])
    assert_allclose(net([[np.inf, 0], [-1e300, 0]]), [[1], [0]], atol=1e-300)


@pytest.mark.parametrize("rows", [1.0, [1, 2, 3], [[1], [2]], np.zeros((1, 1, 2))])
def test_inputs_of_another_shape_are_refused(rows):
    with pytest.raises(ValueError, match=r"shape \(2,\) or \(rows, 2\)"):
        network(SMALL, "y0 = sigmoid(1)")(rows)


def test_the_graph_has_every_node_and_link():
    space = pga.Network(inputs=2, outputs=1, recurrent=True, activation="tanh")
    graph = network(space, "h7 = tanh(0.5 - x0 + 3 * y0); y0 = sigmoid(2 * h7)").to_networkx()
    assert list(graph.nodes(data="kind")) == [
        *[("bias", "bias"), ("x0", "input"), ("x1", "input"), ("h7", "hidden"), ("y0", "output")]
    ]
    assert graph.nodes["h7"]["activation"] == "tanh"
    assert {(a, b, link["weight"], link["recurrent"]) for a, b, link in graph.edges(data=True)} == {
        *[("bias", "h7", 0.5, False), ("x0", "h7", -1, False)],
        *[("y0", "h7", 3, True), ("h7", "y0", 2, False)],
    }


def test_text_as_people_type_it_gives_the_same_network():
    typed = network(SMALL, "\r\n h3=sigmoid( x1-0 )\r\ny0 = sigmoid (-h3+.5e1);")
    assert str(typed) == "h3 = sigmoid(0 + 1 * x1); y0 = sigmoid(5 - 1 * h3)"
    assert {typed} == {network(SMALL, str(typed))}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "does not assign y0"),
        ("y0 = sigmoid(h1)", "does not assign h1"),
        ("x0 = sigmoid(1)", "is no node of a network"),
        ([0.5, 1], "is no node of a network"),
        ("y0 = tanh(1)", "has the activation sigmoid"),
        ("y0 = sigmoid(x2)", "there is no x2: the last is x1"),
        ("y1 = sigmoid(1)", "there is no y1"),
        ("y0 = sigmoid(x0 * x1)", "must be a sum of terms"),
        ("y0 = sigmoid( )", "must be a sum of terms"),
        ("y0 = sigmoid(x0 + 2 * x0)", "two terms for x0"),
        ("y0 = sigmoid(1e999)", "beyond ±1000"),
        ("y0 = sigmoid(y0)", "only with recurrent = true"),
        ("y0 = sigmoid(h1); h1 = sigmoid(1)", "h1 cannot follow y0"),
        ("h1 = sigmoid(1 + x0 + x1); y0 = sigmoid(x0 + x1 + h1)", "Raise extra_links"),
    ],
)
def test_what_is_no_network_of_the_space_is_refused(text, message):
    with pytest.raises(pga.InputError, match=message):
        SMALL.encode(text)


def test_too_many_links_are_refused():
    with pytest.raises(pga.InputError, match="at most 4,000 links"):
        pga.Network(inputs=784, outputs=10)
