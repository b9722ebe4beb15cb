from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pga
from pga.graphs.graph_files import SIZE_LIMIT
from pga.islands.links import edges_of

FOLDER = Path(__file__).parents[2] / "topologies"
# Islands 0, 1 and 2 in a row, with the second edge used half of the time.
PATH = (3, [(0, 1, 1.0), (1, 0, 1.0), (1, 2, 0.5), (2, 1, 0.5)])
MIXED = (3, [(0, 1, 1.0), (1, 0, 1.0), (1, 2, 0.5)])
quick = settings(derandomize=True, deadline=None, database=None, max_examples=150)


def resolved(topology):
    count, edges = edges_of(pga.Migration(topology=topology).topology, None, 1, pga.Key(1))
    return count, edges.tolist()


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("graphs")

    def read(text, name="graph.txt", encoding="utf-8", **options):
        (folder / name).unlink(missing_ok=True)  # ext4 waits for the disk on overwriting
        (folder / name).write_bytes(text.encode(encoding))
        return resolved({"kind": "file", "path": folder / name, **options})

    return read


def graphml(edges, keys="", way="undirected"):
    nodes = '<node id="a"/><node id="b"/><node id="c"/>'
    return f'<graphml>{keys}<graph edgedefault="{way}">{nodes}{edges}</graph></graphml>'


def gml(edges):
    return f"graph [ node [ id 1 ] node [ id 2 ] node [ id 3 ] edge [ source 1 target 2 ] {edges} ]"


@pytest.mark.parametrize(
    "text",
    [
        "0 1\n1 2 0.5",
        "3 2 .5\n2 1\n",
        "# A path\n\n  0\t1  # always\r\n1   2 5e-1\r\n\x1a",
        "0 1\r1 2 0,5\r",
        "0 <-> 1\n1 -- 2 50%",
        "0 - 1\n01 2 50 %",
        "0 1\n1 0\n1 2 0.5\n2 1 0.50",
        "0.0e+00 1.0e+00 1.0e+00\n1.0e+00 2.0e+00 5.0e-01",
        "0,1,\n1,2,0.5\n,,\n",
        "source,target,weight\n0,1,1\n1,2,0.5",
        'From island,To island,Probability\n"0","1","1"\n"1","2","0,5"',
        "sep=;\nMy islands;;\n;;\nSource;Target;Weight\n0;1;1\n1;2;0,5",
        "Von;Nach;Gewicht\n0;1;1\n1;2;0,5",
        "\uff10\uff0c\uff11\n1,2,0.5",
        "दिल्ली,पुणे\nपुणे,मुंबई,0.5",
        "u v\n0 1\n1 2 0.5",
        "weight,target,source\n1,1,0\n0.5,2,1",
        ",source,target,weight\n0,0,1,1.0\n1,1,2,0.5",
        "Source,Target,Type,Id,Label,Weight\n0,1,Undirected,7,,1\n1,2,Undirected,8,a - b,0.5",
        "source,target,weight\n0,1,1\nsource,target,weight\n1,2,0.5",
        "from\tto\tp\nNew Delhi\tNew York\t\nNew York\tOslo\t0,5",
        "Island #1,Island #2\nIsland #2,Island #10,0.5",
        '"a, b" “c d”\n"c d" e 0.5',
        "a \u00e9\ne\u0301 \u00fc 0.5",
    ],
)
def test_an_edge_list_as_people_write_it_gives_the_clean_result(read, text):
    assert read(text) == PATH


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("name", ["explorers.edges", "two-clusters.graphml", "petersen.gml"])
def test_the_encoding_and_the_suffix_do_not_matter(read, name, encoding):
    text = (FOLDER / name).read_text().replace("islands", "îles").replace("\n", "\r\n")
    assert read(text, "graph.txt", encoding) == resolved(FOLDER / name)


@pytest.mark.parametrize(
    "text",
    [
        "0 1\n1 -> 2 0.5",
        "0->1\n0<-1\n2 ← 1 0,5",
        "0;<->;1\n1;->;2;0,5",
        "source,target,weight,type\n0,1,1,Undirected\n1,2,0.5,Directed",
    ],
)
def test_one_way_edges_go_one_way(read, text):
    assert read(text) == MIXED


def test_one_way_makes_plain_lines_one_way(read):
    assert read("0 <-> 1\n1 2 0.5", one_way=True) == MIXED
    with pytest.raises(pga.InputError, match="one_way is for edge lists"):
        read(gml(""), one_way=True)


def test_a_name_alone_is_an_island_with_no_edges(read):
    assert read("0 1\n2") == (3, [(0, 1, 1.0), (1, 0, 1.0)])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 1 1\n1 0 1\n1 1 0", "line 1: .*adjacency matrix"),
        ("0,1,0,1\n1,0,1,0\n0,1,0,1\n1,0,1,0", "line 1: .*adjacency matrix"),
        (",a,b\na,0,1\nb,1,0", "line 1: expected"),
        ("0 1 0.5\n1 0 0.2", "line 2: .*two weights, 0.5 and 0.2"),
        ("0 1\n1 2 30", 'line 2: a weight is a probability, from 0 to 1, not "30"'),
        ("0 1 nan", "line 1: a weight"),
        ("0,1,#N/A", "line 1: a weight"),
        ("0,1,0,5", "line 1: expected"),
        ("0,,0.5", "line 1: expected"),
        ("0 0.5", "line 1: an island has a name or a whole number"),
        ("0-1\n1-2", "line 1: expected"),
        ("0: 1\n1: 2", "line 1: expected"),
        ("0 1, 1 2", "line 1: expected"),
        ("0 -> 1 -> 2", "line 1: "),
        ("0 ->", "line 1: "),
        ("0 -> 1\n2 -> 0, 1", "line 2: "),
        ("hub a\nHub b", "line 2: .*letter case"),
        ("0 1\n1 2\nTotal", "line 3: .*among numbered islands"),
        ("3\n0 1\n1 2", "line 1: .*size of the graph"),
        ("3 2\n0 1\n1 2", "line 1: .*size of the graph"),
        ("0 1\nsource target\n1 2", "line 1: .*before the header"),
        ("source,target,distance\n0,1,1", 'line 1: name the column "distance"'),
        ("source,target,type\n0,1,ferry", 'line 2: .*not "ferry"'),
        ("# nothing\n", "has no nodes"),
        ("PK\3\4\0\0", "not a text file"),
        (graphml('<edge source="a" target="d"/>'), 'there is no node "d"'),
        (graphml('<node id="a"/>'), 'two nodes "a"'),
        (graphml("</graph><graph>"), "must hold one <graph>"),
        (graphml("<hyperedge/>"), "hyperedge"),
        (graphml("\n<edge>"), "not valid GraphML: .*line 2"),
        (gml("edge [ source 2 target 1 weight 0.5 ]"), "two weights"),
        (gml("edge [ source 2 target 4 ]"), "undefined target 4"),
    ],
)
def test_a_wrong_or_ambiguous_file_is_refused_with_the_place_and_the_cause(read, text, message):
    with pytest.raises(pga.InputError, match=rf"graph\.txt.*{message}"):
        read(text)


def test_a_file_past_a_limit_is_refused(read):
    for text, message in [
        ("#" * (SIZE_LIMIT + 1), "limit of 16 MiB"),
        ("0 1\n" * 1_000_001, "limit of 1,000,000"),
        ("(" * 1001, "line 1: .*limit of 1,000 characters"),
        (gml("node [ id 0 ]\n" * 100_000), "limit of 100,000"),
        (graphml("<node id='0'/>" * 100_000), "limit of 100,000"),
    ]:
        with pytest.raises(pga.InputError, match=message):
            read(text)


def test_an_adjacency_list_is_not_taken_for_an_edge_list(read):
    with pytest.raises(pga.InputError, match=r"not as \.adjlist"):
        read("2 0 1\n0\n1", "graph.adjlist")


@pytest.mark.parametrize(
    "text",
    [
        graphml(
            '<edge source="a" target="b"><data key="k">1</data></edge>'
            '<edge source="b" target="c" directed="true"/>',
            '<key id="k" for="edge" attr.name="weight"><default>0.5</default></key>',
        ),
        graphml(
            '<edge source="a" target="b" directed="false"/>'
            '<edge source="b" target="c"><data key="k"> 0,5 </data></edge>',
            '<key id="k" for="edge" attr.name="Weight" attr.type="string"/>',
            "directed",
        ),
        gml("edge [ source 2 target 3 directed 1 weight 5e-1 ]"),
        gml('edge [ source 2 target 1 ] edge [ source 2 target 3 directed 1 value "0.5" ]'),
    ],
)
def test_weights_and_directions_are_found_wherever_tools_put_them(read, text):
    assert read(text) == MIXED


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph])
@pytest.mark.parametrize("source", [nx.grid_2d_graph(2, 11), nx.path_graph(range(12, 0, -1))])
@pytest.mark.parametrize(
    "write", [nx.write_edgelist, nx.write_weighted_edgelist, nx.write_graphml, nx.write_gml]
)
def test_what_networkx_writes_is_the_graph_it_was_given(read, tmp_path, write, source, kind):
    graph, is_list = kind(), "edgelist" in write.__name__
    for i, ends in enumerate(source.edges):
        graph.add_edge(*ends, weight=(np.float64 if is_list else float)(0.1**i))
    write(graph, tmp_path / "graph")
    text = (tmp_path / "graph").read_text()
    assert read(text, one_way=is_list and graph.is_directed()) == resolved(graph)


@quick
@given(
    st.dictionaries(
        st.tuples(st.integers(0, 12), st.integers(20, 32)), st.floats(0, 1), min_size=1, max_size=14
    ),
    st.sampled_from([" ", "\t", ",", ", ", ";"]),
    st.sampled_from(["{}", "n{}", '"isle {}"']),
    st.booleans(),
    st.booleans(),
)
def test_any_graph_survives_any_dialect(read, weights, separator, name, has_header, has_comma):
    point = "," if has_comma and "," not in separator else "."
    rows = [["source", "target", "weight"]] * has_header + [
        [name.format(a), name.format(b), repr(weight).replace(".", point)]
        for (a, b), weight in weights.items()
    ]
    graph = nx.Graph((*ends, {"weight": weight}) for ends, weight in weights.items())
    assert read("\n".join(map(separator.join, rows))) == resolved(graph)


PIECES = [
    *"012ab \t\n\n,;\"'#{}()[]<>.-%²٣ß\x1b\x0c\u2028&\ufeff",
    "->",
    "0.5",
    "1e999",
    "source",
    "target",
    "weight",
]
noise = st.lists(st.sampled_from(PIECES), max_size=12).map("".join)


@pytest.mark.parametrize(
    "name", [None, "explorers.edges", "hub.csv", "two-clusters.graphml", "petersen.gml"]
)
@quick
@given(place=st.floats(0, 1), removed=st.integers(0, 20), inserted=noise)
def test_a_damaged_file_gives_a_sound_graph_or_an_input_error(read, name, place, removed, inserted):
    text = (FOLDER / name).read_text() if name else ""
    start = int(place * len(text))
    try:
        count, edges = read(text[:start] + inserted + text[start + removed :], name or "graph.txt")
    except pga.InputError as error:
        assert (name or "graph.txt") in str(error)
    else:
        assert all(a != b and max(a, b) < count and 0 <= p <= 1 for a, b, p in edges)
