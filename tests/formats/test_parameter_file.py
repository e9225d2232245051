"""Parameter files and their published schema."""

import json
from pathlib import Path

import jsonschema
import pytest
import yaml

import apci
from apci.formats.parameter_file import parameter_schema, read_settings

FULL = """\
projection: CMI_2018_M
long_term_rate: {85: 1.5%, 110: 0%}
initial_addition: 0.5%
cohort_convergence: {1940: 10, 1960: 30}
age_period_proportion: 75%
"""
NAME = "CMI_2018_M [(1.5%@85,0%@110); A=0.5%; cohort_convergence=(10@1940,30@1960); age_period_proportion=75%]"


def saved(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "basis.yaml"
    path.write_bytes(text.encode(encoding))
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        FULL,
        FULL.replace("\n", "\r\n"),
        FULL.replace("initial_addition: 0.5%", "Initial Addition:\t0,5 %"),
        FULL.replace("0.5%", "5e-3").replace("75%", "0.75"),
    ],
)
def test_a_file_gives_the_projection_that_its_name_gives(tmp_path, text, encoding):
    projection = apci.projection(saved(tmp_path, text, encoding))
    assert projection.name == NAME
    assert projection == apci.projection(NAME)


def test_a_list_is_a_vector_for_every_age(tmp_path):
    path = saved(tmp_path, f"long_term_rate: {[0.01] * 71 + [0] * 60}")
    assert apci.projection("CMI_2018_F", parameters=path).name == "CMI_2018_F [(1%@20,1%@90,0%@91,0%@150)]"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("long_term_rat: 1%", "basis.yaml: .*Did you mean long_term_rate"),
        ("long_term_rate: 1.5", r"Did you mean 1\.5%\?"),
        ("long_term_rate: {60: 1.5, 90: 1}", r"Did you mean 1\.5%\?"),
        ("long_term_rate:", "has no value"),
        ("long_term_rate: yes", "not a number"),
        ("long_term_rate: [1%, 2%]", "needs 131 values"),
        ("long_term_rate: {1950: 1%}", "goes by age"),
        ("long_term_rate: 1%\nlong_term_rate: 2%", "line 2: long_term_rate is given twice"),
        ("initial_addition: 1%", "never assumed"),
        ("long_term_rate: 1%\ncohort_proportion: 60%\ncohort_direction: 0.1%", "Give only one"),
        ("projection: CMI_2019_M\nlong_term_rate: 1%", "is for CMI_2019_M"),
        ("format_version: 2", "Upgrade apci"),
        ("- 1%", "key: value"),
        (
            "a: &a [1,1,1,1,1,1,1,1]\n"
            + "".join(f"{b}: &{b} [{f'*{a},' * 9}]\n" for a, b in zip("abcdefg", "bcdefgh", strict=True)),
            "limit",
        ),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    with pytest.raises(apci.InputError, match=message):
        apci.projection("CMI_2018_M", parameters=saved(tmp_path, text))


def test_a_setting_given_twice_must_agree(tmp_path):
    with pytest.raises(apci.InputError, match="both in the name"):
        apci.projection("CMI_2018_M [1.5%]", parameters=saved(tmp_path, "long_term_rate: 1%"))


def test_the_published_schema_is_current_and_judges_files():
    schema = json.loads((Path(__file__).parents[2] / "docs" / "parameters.schema.json").read_text(encoding="utf-8"))
    assert schema == parameter_schema(), "run `apci schema > docs/parameters.schema.json`"
    jsonschema.validate(json.loads(json.dumps(yaml.safe_load(FULL))), schema)
    with pytest.raises(jsonschema.ValidationError, match="s_kapa"):
        jsonschema.validate({"s_kapa": 7}, schema)


@pytest.mark.parametrize(("short", "key"), [("A", "initial_addition"), ("S", "s_kappa"), ("w2022", "weights")])
def test_the_short_forms_of_names_point_to_their_keys(short, key):
    with pytest.raises(apci.InputError, match=f"Did you mean {key}"):
        read_settings({short: 0.005})
