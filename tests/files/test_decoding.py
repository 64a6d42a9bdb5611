"""Encodings, in every text format."""

import pytest

from sc3opt import InputError, Policy
from sc3opt.files import read_policy, read_toml, write
from tests.files.sheets import KIM, SAMPLES

SUFFIXES = [".csv", ".tsv", ".json", ".toml"]
KOREAN, WESTERN = ("육각 볼트", "너트"), ("Café crème", "Größe 5 €")


def as_text(folder, suffix, names):
    write(KIM.replace(item_names=names), folder / f"clean{suffix}")
    return (folder / f"clean{suffix}").read_text("utf-8-sig")


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(
    ("encoding", "names", "warns"),
    [
        *(
            (name, KOREAN, None)
            for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        ("cp949", KOREAN, "read as CP949"),
        ("cp1252", WESTERN, "read as CP1252"),
    ],
)
def test_encodings_are_recognised(read, tmp_path, suffix, encoding, names, warns):
    content = as_text(tmp_path, suffix, names).encode(encoding)
    assert read(content, suffix, warns=warns) == KIM.replace(item_names=names)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_another_code_page_must_be_named(read, tmp_path, suffix):
    names = ("Шайба стальная", "Гайка")
    content = as_text(tmp_path, suffix, names).encode("cp1251")
    assert "name its encoding with --encoding" in read.error(content, suffix)
    assert read(content, suffix, encoding="cp1251").item_names == names
    assert "is not valid utf-8" in read.error(content, suffix, encoding="utf-8")
    assert "unknown encoding 'klingon'" in read.error(content, suffix, encoding="klingon")


def test_text_that_fits_both_code_pages_is_refused(read, tmp_path):
    message = read.error(as_text(tmp_path, ".csv", ("a 5°±", "b")).encode("cp1252"))
    assert message.startswith("line 2: the encoding is ambiguous")


@pytest.mark.parametrize(
    ("content", "suffix", "message"),
    [
        (b"", ".csv", "the file is empty"),
        (b"\n\n", ".csv", "every cell is empty"),
        (b"\xd0\xcf\x11\xe0 old", ".xls", "an .xls workbook"),
        (b"%PDF-1.7", ".csv", "a PDF"),
        (b"\x1f\x8b\x08", ".json", "gzip"),
        (b"\x89PNG\0\0\0\0\0\0\xff", ".csv", "not a text file"),
        (b"name,demand", ".xlsx", "not an xlsx workbook"),
    ],
)
def test_other_kinds_of_file_are_named(read, content, suffix, message):
    assert message in read.error(content, suffix)


def test_policies_and_other_toml_get_the_same_care(read):
    policy = (SAMPLES / "policy-version-1.json").read_text().encode("utf-16")
    assert read_policy(read.save(policy, ".json")) == Policy([4, 10], [3, 4], [1, 1], [2, 3], t=0.0265)
    assert read_toml(read.save("a = 1\r\n".encode("utf-8-sig"), ".toml")) == {"a": 1}
    with pytest.raises(InputError, match=r"save the file as UTF-8$"):  # No option names their encoding.
        read_toml(read.save('a = "Шайба стальная"'.encode("cp1251"), ".toml"))
