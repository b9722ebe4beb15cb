from hypothesis import given, settings
from hypothesis import strategies as st

from pga.cluster.placement import place


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(
    islands=st.integers(1, 40),
    nodes=st.lists(st.sampled_from("abcd"), min_size=1, max_size=40),
    masters=st.none() | st.integers(1, 50),
    unit=st.integers(1, 4),
)
def test_every_island_and_every_rank_has_exactly_one_place(islands, nodes, masters, unit):
    nodes *= unit
    placement = place(islands, nodes, masters, unit)
    assert placement.masters[0] == 0
    assert len(placement.masters) == min(islands, len(nodes) // unit, masters or islands)
    assert sorted(sum(placement.evaluators, ())) == list(range(len(nodes)))
    assert {len(each) for each in placement.evaluators} == {unit}
    assert sorted(sum(placement.teams, ())) == sorted(each[0] for each in placement.evaluators)
    hosted = [placement.islands_of(master) for master in placement.masters]
    assert [island for run in hosted for island in run] == list(range(islands))
    assert max(map(len, hosted)) - min(map(len, hosted)) <= 1
    for master, run, team in zip(placement.masters, hosted, placement.teams, strict=True):
        assert {placement.rank_of(island) for island in run} == {master}
        fair = (len(placement.evaluators) - len(hosted)) * len(run) / islands
        assert abs(len(team) - 1 - fair) < 1


def test_workers_share_their_masters_node_however_ranks_were_dealt_to_nodes():
    for nodes in ("aaaabbbbcccc", "abcabcabcabc"):
        for islands in (3, 6):
            teams = place(islands, nodes).teams
            assert [len({nodes[rank] for rank in team}) for team in teams] == [1] * islands


def test_only_the_team_that_cannot_fit_is_split():
    nodes = "aaaabbbb"
    assert sorted(len({nodes[rank] for rank in team}) for team in place(3, nodes).teams) == [
        1,
        1,
        2,
    ]


def test_the_ranks_of_one_evaluation_share_a_node():
    nodes = "abababab"
    assert all(
        nodes[one] == nodes[other] for one, other in place(1, nodes, ranks_each=2).evaluators
    )
