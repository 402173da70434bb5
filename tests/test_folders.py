import json
from pathlib import Path

import pytest

from forestlib import InputError
from forestlib.folders import RECORD, list_files, write_folder


def content(folder):
    return {name: (folder / name).read_bytes() for name in list_files(folder, "") if name != RECORD}


def test_rewrite_replaces_our_files_and_keeps_the_users(tmp_path):
    write_folder(tmp_path, "job", {"a": b"1", "old/b": b"2", "tables/c": b"3"})
    (tmp_path / "tables" / "mine").write_bytes(b"notes")
    write_folder(tmp_path, "job", {"a": b"4"})
    assert content(tmp_path) == {"a": b"4", "tables/mine": b"notes"}
    assert not (tmp_path / "old").exists()


@pytest.mark.parametrize(
    ("owner", "name", "words"),
    [
        ("job", "mine", "not written"),
        ("job", "edited", "has changed"),
        ("other", "a", "not written"),
        ("job", "mine/x", "is a file"),
    ],
)
def test_file_that_is_not_ours_is_never_replaced(tmp_path, owner, name, words):
    write_folder(tmp_path, "job", {"a": b"1", "edited": b"2"})
    for theirs in "mine", "edited":
        (tmp_path / theirs).write_bytes(b"the user's")
    before = content(tmp_path)
    with pytest.raises(InputError, match=words):
        write_folder(tmp_path, owner, {"new": b"", name: b"9"})
    assert content(tmp_path) == before


@pytest.mark.parametrize("moves", range(1, 6))
def test_interruption_at_any_move_leaves_the_earlier_output_whole(tmp_path, monkeypatch, moves):
    write_folder(tmp_path, "job", {"a": b"1", "b": b"2"})
    replace, calls = Path.replace, []

    def interrupted(source, target):
        calls.append(source)
        if len(calls) == moves:
            raise KeyboardInterrupt
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_folder(tmp_path, "job", {"a": b"3", "c": b"4"})
    assert {name: data for name, data in content(tmp_path).items() if name[0] != "."} == {
        "a": b"1",
        "b": b"2",
    }
    write_folder(tmp_path, "job", {"a": b"5"})
    assert content(tmp_path) == {"a": b"5"}


def test_record_that_points_outside_the_folder_is_refused(tmp_path):
    (tmp_path / RECORD).write_text(json.dumps({"format": 1, "written": {"job": {"../x": []}}}))
    with pytest.raises(InputError, match="damaged"):
        write_folder(tmp_path, "job", {})


def test_output_never_passes_through_a_private_folder(tmp_path, monkeypatch):
    modes, replace = [], Path.replace

    def watched(source, target):
        modes.append(source.parent.stat().st_mode)
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", watched)
    write_folder(tmp_path / "out", "job", {"tables/a.csv": b"1"})
    assert set(modes) == {(tmp_path / "out").stat().st_mode}


def test_two_chapters_with_a_table_of_one_name_share_a_folder(tmp_path):
    for text in b"first", b"again":
        assert write_folder(tmp_path, "run one", {"tables/plan.csv": b"one " + text}) == {}
        changed = write_folder(tmp_path, "run two", {"tables/plan.csv": b"two " + text})
        assert changed == {"tables/plan.csv": "tables/two_plan.csv"}
        assert [(tmp_path / name).read_bytes() for name in list_files(tmp_path, "tables")] == [
            b"one " + text,
            b"two " + text,
        ]
