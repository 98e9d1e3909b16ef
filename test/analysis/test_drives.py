"""What a bag says of robots that drive."""

import json

from support.bag_samples import raw_messages, record
from support.driving_fleet import DrivingFleet

from robust_selection.cli import main as cli


def test_each_robots_drive_is_in_the_text_the_json_and_the_report(tmp_path, capsys):
    fleet = DrivingFleet([(0, 5), (20, 5)], sites={"<b>west": (0, 0), "east": (20, 0)})
    fleet.robots[1].stops_short = 30
    fleet.start()
    fleet.run(90, until=lambda: fleet.robots[1].drive and fleet.robots[1].drive.state == "unable")
    fleet.run(3)
    for robot in fleet.robots:
        robot.host.logic.leave()
    fleet.run(1)
    bag, page = record(tmp_path / "bag", raw_messages(fleet.log)), tmp_path / "report.html"

    assert cli.main(["analyze", str(bag), "--json"]) == 0
    first, second = json.loads(capsys.readouterr().out)["drives"]
    assert (first["robot"], first["state"], second["state"]) == ("r0", "arrived", "unable")
    assert 4.5 < first["seconds"]["driving"] < 5.5  # 5 m at 1 m/s
    assert [change["state"] for change in first["changes"]][-3:] == [
        "waiting",
        "driving",
        "arrived",
    ]

    assert cli.main(["analyze", str(bag), "--report", str(page)]) == 0
    text, html = capsys.readouterr().out, page.read_text()
    assert "arrived at <b>west" in text
    assert "r1 warned: it cannot reach east: Nav2 reported success 5.0 m" in text
    assert "arrived at &lt;b&gt;west" in html
    assert "<b>west" not in html
    assert "unable: it cannot reach east" in html
