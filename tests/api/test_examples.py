import pytest

from helpers import ROOT, example_profits

# TorchRL's is in tests/integrations.
EXAMPLES = sorted({path.stem for path in (ROOT / "examples").glob("*.py")} - {"torchrl_mappo"})


@pytest.mark.parametrize("name", EXAMPLES)
def test_each_example_runs_and_raises_profit(name, capsys):
    before, after = example_profits(name, capsys)
    assert after > 1.1 * before
