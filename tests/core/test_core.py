import pytest
from pydantic import Field

from gridbid.core.files import read_versioned
from gridbid.core.schema import Schema, describe
from gridbid.core.seeds import generators


@pytest.mark.parametrize("seed", ["1", -1, 1.5, [1, 2]])
def test_a_bad_seed_is_refused(seed):
    with pytest.raises(ValueError, match="seed"):
        generators(seed, 1)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_our_json_opens_however_an_editor_saved_it(tmp_path, encoding):
    (path := tmp_path / "run.json").write_text('{"format": 1, "name": "é"}', encoding=encoding)
    assert read_versioned(path, 1)["name"] == "é"


def test_a_schema_describes_the_keys_that_it_adds_or_changes():
    class Base(Schema):
        kept: int = 1
        changed: str = "a"

    class Extended(Base):
        changed: str = Field("b", description="Now b.")
        added: float | None = Field(None, description="In MW.")

    assert describe(Extended, Base) == '- `changed="b"`: Now b.\n- `added`: In MW.'
