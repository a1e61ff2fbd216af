from helpers import example_profits


def test_the_example_learns_from_its_data_set(capsys, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", "")  # the example sets it, and this restores it
    before, after = example_profits("minari_offline", capsys)
    assert after > 1.1 * before
