import pytest

from spef_emcc_ros import load_counter


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "zones.yaml").write_bytes(text.encode(encoding))
    return load_counter(tmp_path / "zones.yaml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_names_stay_text_and_points_may_be_written_in_three_ways(tmp_path, encoding):
    text = "lines:\r\n  no: [010, 2, 3, 4]\r\n  1.10: [[10, 2], [3, 4]]\r\n  Süd: 10,2, 3,4\r\n"
    counter = load(tmp_path, f"{text}zones:\r\nmemory_s: 5", encoding)
    assert counter.lines == dict.fromkeys(["no", "1.10", "Süd"], ((10, 2), (3, 4)))
    assert (counter.zones, counter.memory_s) == ({}, 5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "expected 'lines:' or 'zones:'"),
        ("lines:", "no line and no zone"),
        ("line:\n  a: [1, 2, 3, 4]", "unknown section 'line'"),
        ("lines:\n  a: [1, 2, 3, 4]\n  a: [5, 6, 7, 8]", "'a' is given a second time in line 3"),
        ("lines:\n  - [1, 2, 3, 4]", "must map each name"),
        ("zones:\n  a: [1, 2, 3, 4]", "zone 'a': a polygon takes"),
        ("zones:\n  a: {x: 1}", "zone 'a'"),
        ("lines:\n  a: [1, 2", "not valid YAML"),
        ("lines: &a\n  a: *a", "not valid YAML"),
        ("lines:\n  a: [1, 2, 3, 4]\nmemory_s: 2,5", "memory_s must be a number"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, text, message):
    with pytest.raises(ValueError, match=rf"zones\.yaml.*{message}"):
        load(tmp_path, text)
