import pytest

from apci.engine.errors import InputError
from apci.formats.user.base_rates import read_base_rates


def read(tmp_path, text, name="table.csv"):
    path = tmp_path / name
    path.write_text(text, encoding="utf-8")
    return {sex: (first_age, q.tolist()) for sex, (first_age, q) in read_base_rates(path).items()}


@pytest.mark.parametrize(
    "text",
    [
        "age,q\n60,0.125\n61,1\n",
        "Our table\n\nAge x;q(x)\n61;1\n60;0,125\n\nSource: the scheme actuary\n",
        "x,mx,qx\n60,9,12.5%\n61+,9,100%\nNote: closed at 61, for brevity, by us, today\n",
        "AGE\tq (%)\n60\t12.5\n61\t100\n",
        "age,m,q\n60,0.3,1.25E-01\n61,0.4,1.000\n",
    ],
)
def test_one_column_as_people_save_it(tmp_path, text):
    assert read(tmp_path, text) == {None: (60, [0.125, 1])}


@pytest.mark.parametrize(
    "text",
    [
        "age,M,F\n60,0.5,\n61,1,1\n",
        "age,S3PMA,S3PFA\n60,0.5,-\n61,1,1\n",
        "sex,age,q\nmen,60,0.5\nmen,61,1\nwomen,61,1\n",
    ],
)
def test_both_sexes(tmp_path, text):
    assert read(tmp_path, text) == {"male": (60, [0.5, 1]), "female": (61, [1])}


def test_the_sex_can_come_from_the_title_or_the_name(tmp_path):
    assert list(read(tmp_path, "Females\nage,q\n60,1\n")) == ["female"]
    assert list(read(tmp_path, "age,q\n60,1\n", "S3PMA.csv")) == ["male"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,q\n60,1.2\n", "row 2, q: '1.2' is not a probability"),
        ("age,q\n60,0.1\n61,\n62,1\n", "row 3, q: no value"),
        ("age,q\n60,0.1\n62,1\n", "60 is followed by 62"),
        ("age,q\n60,0.1\n60,0.2\n", "rows 2 and 3: age 60 comes twice"),
        ("age,q\n60-64,0.1\n", "age group"),
        ("age,m\n60,0.1\n", "none is q"),
        ("age,q,rate\n60,0.1,0.2\n", "could each be q"),
        ("60,0.1\n61,1\n", "no header"),
    ],
)
def test_refusals_name_the_cause(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)
