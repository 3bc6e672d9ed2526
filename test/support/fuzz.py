"""Spoil sound files at random, and hand them to the readers. Only `IrlError` may come back.

Each reader's function takes a folder, and returns one that tries the case of a given seed.
"""

import contextlib
import io
import random
import re
import zipfile
from functools import partial

import numpy as np
from support import formats
from support.messages import Collector, cart

from irl_ros.checkpoint import Checkpoint
from irl_ros.errors import IrlError
from irl_ros.learning.run.observer import Observer
from irl_ros.learning.settings import Settings
from irl_ros.model import load_model
from irl_ros.model.sources import SHIPPED
from irl_ros.signals.logs import feed, preview
from irl_ros.signals.options import LogOptions
from irl_ros.simulation import Simulator, load_plant

NUMBERS = [
    "0",
    "-1",
    "1e308",
    "-1e308",
    "1e-320",
    "nan",
    "inf",
    "1e999",
    "9" * 30,
    "9" * 5000,
    "1e9",
    "0.5",
]
WORDS = [
    *NUMBERS,
    *"\"'\0\t\n\r,;#:[]{}()<>&*!|%²٣é",
    "",
    " ",
    "...",
    "**",
    "null",
    "true",
    "x" * 3000,
]
_ROTOR = """states: [p, w]
inputs: [u]
unknowns: {J: 0.2, b: 0.1, aim: 1, gap: 0.5}
dynamics:
  - dot(p) = w
  - J*dot(w) + b*w = u
"""
_PLAIN = _ROTOR.replace(", aim: 1, gap: 0.5", "")
KEYS = [
    """states: [heat, T]
inputs: [u]
unknowns: {a: 0.1, lag: 2, scale: 1}
dynamics:
  - dot(heat) = u - a*heat
  - dot(T) = (heat - T)/lag
hidden: [heat, T]
outputs: {reading: scale*T + 20}
bounds: {lag: [0.1, 10], heat: [0, 50]}
delays: {u: 0.02}
""",
    _ROTOR.replace(", gap: 0.5", "")
    + "goal: {p: aim}\ncost: diagonal\nhidden: [u]\npose: {x: p, y: w, frame: map}\n"
    + "agent: {type: lqr, period: 0.05}\n",
    _PLAIN
    + "goal: {p: target}\ncolumns: {target: target}\nagent:\n  type: pid\n  loops: {u: [p, w]}\n"
    + "  derivative: error\n  antiwindup: clamp\n  sum: before\n  limits: {u: [-2, 2]}\n",
    _PLAIN + "cost: diagonal\nagent: {type: lqr, period: 0.01, filter: {offsets: [p]}}\n",
    _ROTOR.replace(", aim: 1", "")
    + "cost: diagonal\nagent:\n  type: mpc\n  horizon: 8\n  period: 0.1\n  constraints:\n"
    + "    - p >= gap\n    - {keep: w <= 2, price: 10}\n",
    "urdf: arm.urdf\ncommand: {shoulder: position, elbow: effort}\n"
    "identify: [stiffness, viscous, coulomb, rotor, limit, delay]\n",
]
_TOKEN = re.compile(r"-?\d[\d.]*|\w+|.", re.DOTALL)


def spoilt_text(text, chance):
    """Change a few tokens or lines, more often near the top, where a file says what it is."""
    for _ in range(chance.choice([1, 1, 2, 4])):
        kind = chance.randrange(8)
        parts = (text.splitlines(True) if kind > 5 else _TOKEN.findall(text)) or [""]
        place, other = int(len(parts) * chance.random() ** 2), chance.choice(parts)
        if kind < 2:
            numbers = [i for i, part in enumerate(parts) if part[-1:].isdigit()]
            parts[chance.choice(numbers or [0])] = chance.choice(NUMBERS)
        elif kind == 2:
            names = [i for i, part in enumerate(parts) if part.isidentifier()] or [0]
            parts[chance.choice(names)] = parts[chance.choice(names)]
        elif kind < 5:
            parts[place] = chance.choice(WORDS) + parts[place] * (kind == 4)
        else:
            parts[place] = chance.choice(["", other, other + parts[place]])
        text = "".join(parts)
    return text.encode()


def spoilt_bytes(content, chance):
    """Overwrite a few of the bytes that are in use, or cut the end off."""
    content, used = bytearray(content), np.flatnonzero(np.frombuffer(content, np.uint8))
    for _ in range(chance.choice([1, 1, 3, 10])):
        place = max(0, int(chance.choice(used)) + chance.randrange(-3, 8))
        junk = chance.choice(
            [b"\0", b"\xff", b"\xff\xff\xff\x7f", b"\xff" * 8, chance.randbytes(1)]
        )
        content[place : place + len(junk)] = junk
    return content[: chance.randrange(len(content))] if chance.random() < 0.2 else content


def _case(path, spoil, sound, read):
    def case(seed):
        chance = random.Random(seed)
        path.write_bytes(spoil(chance.choice(sound), chance))
        with contextlib.suppress(IrlError):
            read(path, chance)
            return True
        return False

    return case


def tables(folder):
    model = cart(folder, u="js.effort[a]")
    forms = [
        ("t,p,v,u\n", "{k}.5e-2,0.{k},0.1,{k}\n"),
        ("# run\nsec;nanosec;p;v;u;note\n", "17;{k}0000000;0,{k};0,1;{k};ok\n"),
        ("time p v u\n", "2024-01-31T12:00:{k}.005+01:00 0.{k} 0.1 {k}\n"),
        ("__time,p,v,u\n", "1.{k},0.{k},0.1,\n1.{k}2,,,{k}\n"),
        ("p,v,u\n", "0.{k},0.1,{k}\n"),
        ("", "17,{k}0000000,base,b,a,1.0,0.{k},,2.0,{k}.0\n"),
    ]
    return _case(folder / "log.csv", spoilt_text, _texts(forms), _learn(model))


def _texts(forms):
    return [top + "".join(row.format(k=k) for k in range(10, 30)) for top, row in forms]


def _learn(model, log=None):
    """Return what previews a log, and then learns from it."""

    def read(path, chance):
        options = LogOptions(rate=chance.choice([None, 100.0]))
        with contextlib.suppress(IrlError):
            preview(log or path, options, 15)
        observer = Observer(model)
        feed(model, log or path, observer, None, len, options)
        observer.flush().to_json()

    return read


def lists(folder):
    rows = ['"[0.{k}, 0.1]"', "[0.{k}  1.e-1]", "\"array('d', [0.{k}, 0.1])\"", "[[0.{k}] [0.1]]"]
    forms = [("x,t,u,episode_index\n", row + ",0.{k},{k},{k:.0e}\n") for row in rows]
    model = cart(folder, formats.IN_LISTS)
    return _case(folder / "log.csv", spoilt_text, _texts(forms), _learn(model))


def _written(folder, *writers):
    for write in writers:
        write(folder / "sound", formats.in_lists(20))
        yield (folder / "sound").read_bytes()


def parquet(folder):
    sound = _written(folder, formats.parquet, partial(formats.parquet, compression="none"))
    return _case(folder / "log", spoilt_bytes, [*sound], _learn(cart(folder, formats.IN_LISTS)))


def matlab(folder):
    def nested(path, columns):
        formats.matlab(path, {"run": columns, "notes": {"by": "me", "of": [[1], "a"]}}, False)

    sound = _written(folder, formats.matlab, nested)
    return _case(folder / "log", spoilt_bytes, [*sound], _learn(cart(folder, formats.IN_LISTS)))


def matlab_7_3(folder):
    sound = _written(folder, formats.matlab_7_3, lambda p, c: formats.matlab_7_3(p, {"run": c}))
    return _case(folder / "log", spoilt_bytes, [*sound], _learn(cart(folder, formats.IN_LISTS)))


def excel(folder):
    """Mostly the archive stays whole, since its checksums would catch all else."""

    def spoil(content, chance):
        if chance.random() < 0.2:
            return spoilt_bytes(content, chance)
        spoilt = io.BytesIO()
        with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(spoilt, "w") as new:
            chosen = chance.choice([*old.namelist(), *["xl/worksheets/sheet1.xml"] * 9])
            for name in old.namelist():
                part = old.read(name)
                new.writestr(name, spoilt_text(part.decode(), chance) if name == chosen else part)
        return spoilt.getvalue()

    formats.excel(folder / "sound", {"log": formats.rows(formats.plain(20)), "notes": [["a"]]})
    return _case(folder / "log", spoil, [(folder / "sound").read_bytes()], _learn(cart(folder)))


def ulog(folder):
    formats.ulog(folder / "sound", formats.px4_topics(20))
    model = cart(folder, **formats.PX4)
    return _case(folder / "log", spoilt_bytes, [(folder / "sound").read_bytes()], _learn(model))


def lerobot(folder):
    formats.lerobot(folder / "set", [formats.episode(20)], ["p.pos", "p.vel"], ["p.pos"])
    info, model = folder / "set/meta/info.json", cart(folder, "columns: {u: p_target}")
    return _case(info, spoilt_text, [info.read_text()], _learn(model, folder / "set"))


def folders(folder):
    (run := folder / "run").mkdir()
    (run / "cmd.csv").write_text(_texts([("Time,data_0\n", "17.{k}2,{k}\n")])[0])
    forms = [
        (
            "Time,header.stamp.secs,header.stamp.nsecs,name,position_0,position_1\n",
            "17.{k}1,17,{k}0000000,\"['b', 'a']\",1,0.{k}\n",
        ),
        ("t,name,position,velocity\n", "17.{k},['a'],[0.{k}],[0.1]\n"),
        ("%time,field.name0,field.position0\n", "17.{k},a,0.{k}\n"),
    ]
    return _case(run / "js.csv", spoilt_text, _texts(forms), _learn(cart(folder), run))


def bags(folder):
    from support.bags import Messages

    model, sound = cart(folder), []
    for storage in ("mcap", "sqlite3", "ros1"):
        make = Messages(ros1=storage == "ros1")
        events = []
        for k in range(20):
            events += [(1 + k / 100, "/js", make.joint_state(k / 100, "a", [k / 1000], [0.1]))]
            events += [(1.002 + k / 100, "/cmd", make.array(k))]
        bag = make.write(folder / storage, events, storage)
        sound += [
            p.read_bytes() for p in [bag, *bag.glob("*")] if p.is_file() and p.suffix != ".yaml"
        ]
    return _case(
        folder / "log.mcap",
        spoilt_bytes,
        sound,
        lambda path, _: feed(model, path, Collector(model), None, len),
    )


def models(folder):
    texts = [
        path.read_text("utf-8")
        for path in sorted(SHIPPED.glob("*.yaml"))
        if "plant" not in path.name
    ]
    sound = [re.sub(r"#.*\n", "\n", text).lstrip() for text in texts if "urdf:" not in text]
    arm = "urdf: arm.urdf\nidentify: [viscous, payload]\nunknowns: [k]\nterms: {elbow: k*elbow}\n"
    sound.append(arm + "gravity: [0, 0, -9.81]\ncost: diagonal\nagent: {type: lqr, period: 0.01}\n")
    (folder / "arm.urdf").write_bytes((SHIPPED / "two_link_arm.urdf").read_bytes())
    return _case(
        folder / "model.yaml", spoilt_text, sound, lambda path, _: Observer(load_model(path))
    )


def model_keys(folder):
    """Hidden states, unknown goals, PIDs, filters, constraints and servos."""
    (folder / "arm.urdf").write_bytes((SHIPPED / "two_link_arm.urdf").read_bytes())
    return _case(
        folder / "model.yaml", spoilt_text, KEYS, lambda path, _: Observer(load_model(path))
    )


def urdfs(folder):
    (folder / "arm.yaml").write_text("urdf: arm.urdf\nidentify: [links, viscous, payload]")
    text = re.sub(r"<!--.*?-->", "", (SHIPPED / "two_link_arm.urdf").read_text("utf-8"), flags=re.S)
    sound = [text, text.replace("<origin ", '<origin quat_xyzw="0 0.6 0 0.8" ')]
    return _case(
        folder / "arm.urdf",
        spoilt_text,
        sound,
        lambda *_: Observer(load_model(folder / "arm.yaml")),
    )


def checkpoints(folder):
    """The archive stays whole, since its checksums would catch all else."""
    plant, sound = load_plant("oscillator"), []
    times, values = Simulator(plant).run(3)
    for method in ("default", "paper"):
        observer = Observer(plant.model, Settings(method=method))
        observer.add_many(times[:-40], values[:-40])
        observer.flush()
        Checkpoint(folder / f"{method}.npz", observer).save()
        with np.load(folder / f"{method}.npz") as archive:
            sound.append(dict(archive))

    def spoil(arrays, chance):
        name = chance.choice(sorted(arrays))
        array = arrays[name]
        others = [
            array[..., None],
            array.ravel()[1:],
            np.array("text"),
            np.array(1j),
            arrays[chance.choice(sorted(arrays))],
        ]
        others += [np.full(array.shape, number) for number in (0, -1, 1e9, 1e308, np.nan, np.inf)]
        spoilt = {key: part for key, part in arrays.items() if key != name}
        if chance.random() < 0.9:
            spoilt[name] = chance.choice(others)
        np.savez(buffer := io.BytesIO(), **spoilt)
        spoil.method = str(arrays["method"])
        return buffer.getvalue()

    def read(path, _):
        observer = Observer(plant.model, Settings(method=spoil.method))
        Checkpoint(path, observer).resume()
        observer.add_many(times[-40:], values[-40:])
        observer.flush().to_json()

    return _case(folder / "spoilt.npz", spoil, sound, read)


_LOGS = (tables, lists, parquet, matlab, matlab_7_3, excel, ulog, lerobot, folders, bags)
READERS = {each.__name__: each for each in (*_LOGS, models, model_keys, urdfs, checkpoints)}
