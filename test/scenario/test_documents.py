import os

import pytest
from support.scenario_files import refusal

from robust_selection.scenario import input_sizes
from robust_selection.scenario.files import documents
from robust_selection.scenario.files.documents import parse_yaml, read_yaml


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1e-3", 0.001),
        ("-2", -2),
        (".5", 0.5),
        ("007", "007"),
        ("1:30", "1:30"),
        ("1_000", "1_000"),
        ("0x10", "0x10"),
        ("2024-01-02", "2024-01-02"),
        ("yes", "yes"),
        ("False", False),
        ("null", None),
        ("'12'", "12"),
        ("!!str 12", "12"),
    ],
)
def test_plain_values(text, value):
    found = parse_yaml(f"a: {text}", "f").data["a"]
    assert (found, type(found)) == (value, type(value))


def test_no_serves_as_a_name_and_as_a_switch():
    plain, quoted = parse_yaml("[no, 'no']", "f").data
    assert plain == quoted == "no"
    assert (bool(plain), bool(quoted)) == (False, True)


def test_keys_keep_their_spelling():
    keys = ["007", "7", "no", "1e3", "null", "1.10", "1.1"]
    assert list(parse_yaml("".join(f"{key}: 1\n" for key in keys), "f").data) == keys


def test_values_know_their_line_and_spelling():
    document = parse_yaml("a:\n  - b: 1\n\n    c: 1.10\n", "f")
    assert document.where("a", 0, "c") == "f:4: a[0].c"
    assert document.where("a", 0, "absent") == "f:2: a[0].absent"
    assert document.spelling("a", 0, "c") == "1.10"


def test_own_keys_win_over_merged_ones():
    data = parse_yaml("a: &a {x: 1, y: 2}\nb: {y: 3, <<: *a}\n", "f").data
    assert data["b"] == {"x": 1, "y": 3}


def test_pasted_padding_is_harmless_and_block_text_is_untouched():
    data = parse_yaml("a:\n\u00a0\u00a0b: 1\n\t# note\n\t\nc: |\n  # text\n  more\n", "f").data
    assert data == {"a": {"b": 1}, "c": "# text\nmore\n"}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(tmp_path, encoding):
    (tmp_path / "f").write_bytes("name: Café Größe\r\nx: 1\r\n".encode(encoding))
    assert read_yaml(tmp_path / "f").data == {"name": "Café Größe", "x": 1}


BOMB = "a0: &a0 [x]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(12))
DEEP_ALIASES = "a0: &a0 [x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}]\n" for i in range(2000))


@pytest.mark.parametrize("parser", [documents._PARSER, documents.yaml.SafeLoader])
@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("a: 1\nb: 2\na: 3", "f:3: duplicate key 'a', first on line 1"),
        ("a:\n\tb: 1", "f:2: not valid YAML: indent with spaces"),
        ("a: [1, 2\nb: 3", "f:2: not valid YAML"),
        ('a: "C:\\maps\\x"', "f:1: not valid YAML: a backslash"),
        ("a: 1\nb: \x01", "f:2: not valid YAML"),
        ("a: {x: 1,5, y: 2}", "write a decimal point"),
        ("a: 1\n---\nb: 2", "f:3: a second YAML document"),
        ("a: !!python/name:os.getcwd ''", "is not allowed"),
        ("a: &a [*a]", "no anchor"),
        ("[a]: 1", "a key must be plain text"),
        pytest.param(BOMB, "more than 1,000,000 values", id="bomb"),
        pytest.param("[" * 5000, "nest", id="deep"),
        pytest.param(DEEP_ALIASES, "nested deeper", id="deep aliases"),
    ],
)
def test_refusals(monkeypatch, parser, text, words):
    monkeypatch.setattr(documents, "_PARSER", parser)
    assert words in refusal(parse_yaml, text, "f")


def test_what_is_not_a_readable_file(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with (tmp_path / "huge.yaml").open("wb") as file:
        file.truncate(input_sizes.MAX_YAML_BYTES + 1)
    assert "a pipe" in refusal(read_yaml, tmp_path / "pipe")
    assert "a folder" in refusal(read_yaml, tmp_path)
    assert "limit of 16 MiB" in refusal(read_yaml, tmp_path / "huge.yaml")
    assert "no such file; did you mean 'huge.yaml'?" in refusal(read_yaml, tmp_path / "Huge.yml")
