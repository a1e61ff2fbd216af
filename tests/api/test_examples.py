import pytest

from helpers import ROOT, example_profits

# TorchRL's is in tests/integrations, and the one that makes a case is tested with that case.
EXAMPLES = sorted(
    {path.stem for path in (ROOT / "examples").glob("*.py")} - {"torchrl_mappo", "make_solar_six"}
)


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_example_runs_and_raises_profit(name, capsys):
    before, after = example_profits(name, capsys)
    assert after > 1.1 * before
