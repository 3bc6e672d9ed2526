import json

import pytest
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from support.ros_player import Player, recorded_events

from irl_ros.cli.main import main
from irl_ros.model import load_model

TYPES = {"odom": Odometry, "cmd_vel": Twist}
TOLERANCE = 0.002


def test_the_node_learns_from_the_played_bag_what_fit_learns(graph, data, capsys):
    pytest.importorskip("rosbags")
    model, bag = data / "turtlebot3/model.yaml", data / "turtlebot3/bag"
    observer = graph.observer(model=model)
    assert main(["fit", str(model), str(bag), "--json"]) == 0
    fit = json.loads(capsys.readouterr().out)

    player = Player(observer, load_model(model), types=TYPES)
    player.play(recorded_events(bag, list(TYPES)), speed=30, catch_up=False)
    live = observer.wait_for(lambda e: e.time > fit["time"] - 1 and e.status == fit["status"])

    assert list(live.undetermined) == fit["undetermined"]
    determined = {n: value for n, value in fit["estimates"].items() if n not in live.undetermined}
    assert {"aw", "bw"} <= determined.keys()
    assert {n: live.estimates[n] for n in determined} == pytest.approx(determined, rel=TOLERANCE)
    assert (live.dropped, live.breaks) == (fit["samples"]["dropped"], fit["samples"]["breaks"])
    assert observer.counts("signals", "faults") == {}
    assert "zero" not in observer.output
