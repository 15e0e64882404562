import json

import pytest
from jsonschema_rs import meta

from tools.generate import ROOT, generated_files

FILES = generated_files()


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_a_generated_file_is_up_to_date(path):
    assert path.read_text("utf-8") == FILES[path], "run `make generated`"


def test_no_schema_is_left_over():
    assert set((ROOT / "schemas").rglob("*.*")) <= FILES.keys()


def test_each_schema_is_valid_json_schema():
    schemas = [text for path, text in FILES.items() if path.name.endswith(".schema.json")]
    assert schemas
    for schema in schemas:
        meta.validate(json.loads(schema))
