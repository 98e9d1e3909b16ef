"""Bags of several files, read by `analyze` and by other readers, also where the writer died."""

import shutil

import pytest
from support.bag_samples import BagWriter, plain_run, raw_messages

from robust_selection.analysis.bags.analyze import analyze_bag

AnyReader = pytest.importorskip("rosbags.highlevel").AnyReader
make_reader = pytest.importorskip("mcap.reader").make_reader


@pytest.mark.parametrize("split", [{"split_bytes": 5000}, {"split_seconds": 0.01}])
def test_every_reader_gets_all_that_was_flushed(tmp_path, split):
    messages, bag = raw_messages(plain_run().log), tmp_path / "bag"
    writer = BagWriter(bag, **split)
    kinds = dict.fromkeys((each.name, each.ros_type) for each in messages)
    channels = {kind[0]: writer.add_topic(*kind, latched=False) for kind in kinds}
    copies = {}
    for count, message in enumerate(messages, 1):
        writer.write(channels[message.name], message.data, message.time)
        if count % 7 == 0 or count == len(messages):
            writer.flush()
        if count % 56 == 0 or count == len(messages):
            copies[shutil.copytree(bag, tmp_path / f"killed{count}")] = count
    writer.close()
    for folder, count in (*copies.items(), (bag, len(messages))):
        written = [each.data for each in messages[:count]]
        with AnyReader([folder]) as reader:
            assert sorted(data for _, _, data in reader.messages()) == sorted(written)
        files = sorted(folder.glob("*.mcap"), key=lambda path: int(path.stem.split("_")[1]))
        read = []
        for path in files:
            with path.open("rb") as file:
                found = make_reader(file, validate_crcs=True).iter_messages(log_time_order=False)
                read += [message.data for _, _, message in found]
        assert read == written
    assert len(files) > 2
    whole, killed = analyze_bag(bag), analyze_bag(tmp_path / f"killed{len(messages)}")
    assert (whole.damage, killed.damage) == ((), (f"{files[-1].name} is cut off",))
    assert killed.runs[0].to_dict() == whole.runs[0].to_dict()
    assert whole.runs[0].replay_matches
