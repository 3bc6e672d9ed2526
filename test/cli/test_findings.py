import html
import json

from support import faults

from irl_ros.cli.main import main


def test_a_finding_stands_once_in_the_terminal_the_json_and_the_report(tmp_path, capsys):
    log = faults.joint().changed(u=faults.times(-1))
    log = log._replace(columns={"<b>" if n == "u" else n: v for n, v in log.columns.items()})
    command = ["fit", *map(str, log.write(tmp_path, columns={"u": "<b>"}))]
    assert main([*command, "--json"]) == 0
    (finding,) = json.loads(capsys.readouterr().out)["findings"]
    assert list(finding) == ["cause", "signal", "message"]
    assert main([*command, "--report", str(tmp_path / "report.html")]) == 0
    assert " ".join(capsys.readouterr().out.split()).count(finding["message"]) == 1
    page = (tmp_path / "report.html").read_text("utf-8")
    assert page.count("has the opposite sign") == 1
    assert html.escape('u_raw: "<b>"') in page


def test_an_export_holds_the_delay_that_was_found_and_no_pruned_unknown(tmp_path, capsys):
    keys = {"delays": {"u": "auto"}, "candidates": ["b"]}
    model, table = map(str, faults.joint(delay=0.05).write(tmp_path, **keys))
    assert main(["fit", model, table, "--export", str(tmp_path / "known.yaml")]) == 0
    assert "Delays: u 50 ms" in capsys.readouterr().out
    assert main(["fit", str(tmp_path / "known.yaml"), table, "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert (round(result["delays"]["u"], 3), result["findings"]) == (0.05, [])
