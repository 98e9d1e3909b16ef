import contextlib
import random
import shutil
import sqlite3
import tracemalloc
from collections import Counter

import pytest
from support.bag_samples import (
    Raw,
    fingerprint,
    fleet_of,
    plain_run,
    raw_messages,
    record,
    record_elsewise,
    select_and_attack,
    storage_file,
    text_bytes,
)

from robust_selection.analysis.bags.analyze import NoRun, analyze_bag
from robust_selection.analysis.bags.storage.bag import read_bag
from robust_selection.analysis.bags.storage.scan import Scan
from robust_selection.problem.errors import InputError
from robust_selection.protocol.wire import topics

mcap_writer, zstandard = pytest.importorskip("mcap.writer"), pytest.importorskip("zstandard")

FORMS = [
    *(("mcap", compression) for compression in ("none", "storage", "message", "file")),
    *(("sqlite3", compression) for compression in ("none", "message", "file")),
]


def foreign(count, size=3000, name="/camera"):
    """Sizes vary, so that some rows overflow an SQLite page and some do not."""
    rng = random.Random(count)
    for index in range(count):
        yield Raw(index, name, topics.TEXT, text_bytes(rng.randbytes(rng.randrange(size)).hex()))


def mixed():
    ours = raw_messages(plain_run().log)
    return [*ours[:20], *foreign(50), *ours[20:]]


def assert_whole(path, messages):
    analysis = analyze_bag(path)
    assert analysis.damage == analysis.warnings == ()
    assert [run.replay_matches for run in analysis.runs] == [True]
    assert {t.name: t.messages for t in analysis.topics} == Counter(m.name for m in messages)


def everything(path):
    scan = Scan(lambda _: True)
    return [message.data for message in read_bag(path, scan)], scan


@pytest.mark.parametrize(("storage", "compression"), FORMS)
def test_each_form_reads_as_a_folder_as_a_file_and_without_metadata(tmp_path, storage, compression):
    bag = record_elsewise(tmp_path / "bag", mixed(), storage, compression)
    bag = bag.rename(tmp_path / "odd ?#% name")
    before = fingerprint(bag)
    for path in (bag, bag / "metadata.yaml", storage_file(bag)):
        assert_whole(path, mixed())
    assert fingerprint(bag) == before
    (bag / "metadata.yaml").unlink()
    assert_whole(bag, mixed())


@pytest.mark.parametrize(
    "options",
    [
        {"use_chunking": False},
        {"chunk_size": 2000},
        {"chunk_size": 2000, "compression": mcap_writer.CompressionType.LZ4},
        {"chunk_size": 2000, "index_types": mcap_writer.IndexType.NONE},
        {"chunk_size": 2000, "repeat_channels": False, "repeat_schemas": False},
    ],
)
@pytest.mark.parametrize("typed", [True, False])
def test_mcap_layouts_with_no_definitions(tmp_path, options, typed):
    writer = mcap_writer.Writer(str(tmp_path / "one.mcap"), **options)
    writer.start()
    channels = {}
    for name, ros_type in {(m.name, m.ros_type) for m in mixed()}:
        schema = writer.register_schema(ros_type, "", b"") if typed else 0
        channels[name] = writer.register_channel(name, "cdr", schema)
    for message in [*foreign(9), *mixed()]:
        writer.add_message(channels[message.name], message.time, message.data, message.time)
    writer.finish()
    assert_whole(tmp_path / "one.mcap", [*foreign(9), *mixed()])


@pytest.mark.parametrize("text", [b"", b"{", b"\xff\xfe\x00", b"rosbag2_bagfile_information: 3"])
def test_useless_metadata_is_passed_over(tmp_path, text):
    bag = record(tmp_path / "bag", mixed())
    (bag / "metadata.yaml").write_bytes(text)
    analysis = analyze_bag(bag)
    assert analysis.runs[0].replay_matches
    assert analysis.warnings[0].startswith("metadata.yaml is unreadable")


def test_a_split_bag_reads_whole_and_a_lost_file_is_named(tmp_path):
    messages, bag = raw_messages(plain_run().log), tmp_path / "split"
    bag.mkdir()
    for number in range(12):
        share = messages[number * len(messages) // 12 : (number + 1) * len(messages) // 12]
        storage_file(record(tmp_path / str(number), share)).rename(bag / f"split_{number}.mcap")
    (bag / "._split_0.mcap").write_bytes(b"left by macOS")
    assert everything(bag)[0] == [message.data for message in messages]
    assert_whole(bag, messages)
    (bag / "split_6.mcap").unlink()
    (bag / "split_12.mcap").touch()
    analysis = analyze_bag(bag)
    assert analysis.damage == (
        "the file before split_7.mcap is missing",
        "split_12.mcap is empty or not a storage file",
    )
    assert analysis.runs[0].replay.verdict == "gap"


def test_a_file_that_the_metadata_lists_is_missed(tmp_path):
    bag = record(tmp_path / "bag", mixed())
    metadata = bag / "metadata.yaml"
    metadata.write_text(
        metadata.read_text().replace("- bag_0.mcap", "- bag_0.mcap\n  - bag_1.mcap")
    )
    assert analyze_bag(bag).damage == ("bag_1.mcap is missing",)


def test_a_file_unpacked_beside_itself_counts_once(tmp_path):
    bag = record_elsewise(tmp_path / "bag", mixed(), "mcap", "file")
    packed = storage_file(bag)
    with zstandard.open(packed) as stream:
        packed.with_suffix("").write_bytes(stream.read(5000))
    assert_whole(bag, mixed())


@pytest.mark.parametrize(("storage", "compression"), [f for f in FORMS if f[1] != "message"])
def test_a_cut_anywhere_gives_the_messages_before_it(tmp_path, storage, compression):
    messages = list(foreign(800))
    path = storage_file(record_elsewise(tmp_path / "bag", messages, storage, compression))
    whole = path.read_bytes()
    for share in (0.3, 0.6, 0.9, 0.9999):
        path.write_bytes(whole[: int(share * len(whole))])
        found, scan = everything(path)
        in_order = (message.data for message in messages)
        assert all(data in in_order for data in found)
        assert len(found) == scan.counts.total() >= (share - 0.1) * len(messages)
        assert "cut off" in scan.damage[0]


@pytest.mark.parametrize(("storage", "compression"), FORMS)
def test_random_damage_gives_an_analysis_or_one_line(tmp_path, storage, compression):
    messages = raw_messages(plain_run().log)
    path = storage_file(record_elsewise(tmp_path / "bag", messages, storage, compression))
    whole, rng = path.read_bytes(), random.Random(0)
    for _ in range(25):
        damaged = bytearray(whole[: rng.choice([len(whole), rng.randrange(1, len(whole))])])
        for _ in range(rng.randrange(6)):
            damaged[rng.randrange(len(damaged))] = rng.randrange(256)
        path.write_bytes(damaged)
        with contextlib.suppress(InputError):
            for run in analyze_bag(path).runs:
                if run.replay_matches:
                    assert run.result.indices == plain_run().in_process().indices


def test_a_flipped_bit_is_pinned_to_its_round_in_spite_of_the_chunk_checksum(tmp_path):
    messages = raw_messages(plain_run().log)
    path = storage_file(record(tmp_path / "bag", messages))
    reply = [message.data for message in messages if message.name.endswith("reply")][5]
    path.write_bytes(
        path.read_bytes().replace(reply, reply[:-8] + bytes([reply[-8] ^ 1]) + reply[-7:])
    )
    analysis = analyze_bag(path)
    assert "damaged chunk" in analysis.damage[0]
    assert (analysis.runs[0].replay.verdict, analysis.runs[0].replay.round) == ("altered", 2)


def test_what_a_killed_recorder_left_in_the_write_ahead_log_is_read(tmp_path):
    live = record_elsewise(tmp_path / "live", mixed())
    with contextlib.closing(sqlite3.connect(storage_file(live), isolation_level=None)) as database:
        rows = database.execute("SELECT * FROM messages").fetchall()
        database.execute("DELETE FROM messages")
        database.execute("PRAGMA journal_mode = WAL")
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows)
        killed = shutil.copytree(live, tmp_path / "killed")
    assert (killed / "live.db3-wal").stat().st_size
    for bag in (killed, live):
        before = fingerprint(bag), bag.stat().st_mtime_ns
        bag.chmod(0o555)
        assert_whole(bag, mixed())
        assert (fingerprint(bag), bag.stat().st_mtime_ns) == before
        bag.chmod(0o755)


def test_fleets_in_any_namespace_stay_apart(tmp_path):
    other = fleet_of(3, seed=5)
    other.add_agents()
    logs = {"/": plain_run(), "/a/robust_selection/b": select_and_attack(other), "/c": plain_run()}
    messages = [m for name, f in logs.items() for m in raw_messages(f.log, name.rstrip("/"))]
    messages += foreign(3, name="/not_robust_selection/run")
    analysis = analyze_bag(record(tmp_path / "bag", sorted(messages)))
    assert {run.fleet: run.replayed for run in analysis.runs if run.replay_matches} == {
        name: fleet.in_process().selected for name, fleet in logs.items()
    }
    assert analysis.warnings == ()


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_memory_does_not_grow_with_the_bag(tmp_path, storage):
    ours, peaks = raw_messages(plain_run().log), []
    for count in (100, 100, 1000):
        messages = [*foreign(count, 20_000), *ours]
        bag = record_elsewise(tmp_path / f"bag{len(peaks)}", messages, storage)
        tracemalloc.start()
        analyze_bag(bag)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]


def test_a_bag_with_no_run_lists_its_topics(tmp_path):
    with pytest.raises(NoRun, match=r"no run .* 7 messages; its topics: /camera \(7\)"):
        analyze_bag(record_elsewise(tmp_path / "bag", foreign(7)))


def test_a_coordinator_that_never_started_says_what_it_waited_for(tmp_path):
    fleet = fleet_of()
    fleet.add_coordinator()
    fleet.run(3)
    with pytest.raises(NoRun, match="the coordinator of / was last waiting"):
        analyze_bag(record(tmp_path / "bag", raw_messages(fleet.log)))


def test_what_is_no_bag_is_refused_by_name(tmp_path):
    record(tmp_path / "monday", [])
    (tmp_path / "old.bag").write_bytes(b"#ROSBAG V2.0\n")
    (tmp_path / "notes").write_text("hello")
    for name, cause in {
        "gone": "No such file",
        "old.bag": "ROS 1",
        "notes": "neither MCAP nor SQLite",
        "": "one of the bags in it: monday",
    }.items():
        with pytest.raises(InputError, match=cause):
            analyze_bag(tmp_path / name)
