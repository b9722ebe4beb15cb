import pytest

from tests.support.ranks import PGA


@pytest.mark.slow
@pytest.mark.parametrize(
    ("tables", "complaint"),
    [
        ("space.size = 1e9", "space.size: 1,000,000,000 genes need at least"),
        ("space.size = 1e4\nalgorithm = {kind = 'ga', population = 7e3}", "algorithm.population: "),
    ],
)
def test_what_exceeds_a_ulimit_is_refused_before_it_is_allocated(start, write, tables, complaint):
    write("s.toml", f"problem.objective = 'sphere'\nstop.generations = 0\n{tables}")
    refused = start("sh", "-c", 'ulimit -v 3000000; exec "$@"', "sh", *PGA, "run", "s.toml").wait()
    assert refused.status == 2
    assert refused.err.startswith(f"s.toml: {complaint}")
