import pytest

from helpers import LIBRARIES, ROOT, example_profits

# Some libraries' are in tests/integrations, and those that make a case are tested with that case.
ELSEWHERE = (*LIBRARIES, "minari", "make_")
EXAMPLES = sorted(p.stem for p in ROOT.glob("examples/*.py") if not p.stem.startswith(ELSEWHERE))


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_example_runs_and_raises_profit(name, capsys):
    before, after = example_profits(name, capsys)
    assert after > 1.1 * before
