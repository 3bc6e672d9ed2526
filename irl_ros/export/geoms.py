"""A URDF's visuals as MJCF geoms. They are only seen: none has a mass, and none collides."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from irl_ros.model.bodies import pinocchio
from irl_ros.model.urdf import places_of

_READABLE = (".stl", ".obj")  # by MuJoCo
_SHAPES = {"box": ("size",), "cylinder": ("radius", "length"), "sphere": ("radius",)}
_SEEN = {"contype": "0", "conaffinity": "0", "density": "0", "group": "1"}


def numbers(values: Iterable[float]) -> str:
    """Return an attribute, with every digit."""
    return " ".join(repr(float(value)) for value in values)


def placed(origin: Mapping[str, str]) -> Any:
    """Return the pose that an <origin>'s attributes give."""
    xyz, rpy = (np.array(origin.get(key, "0 0 0").split(), dtype=float) for key in ("xyz", "rpy"))
    return pinocchio.SE3(pinocchio.rpy.rpyToMatrix(*rpy), xyz)


class Geoms:
    """A link whose visuals cannot be shown gets its collision shapes, which are often STL files."""

    def __init__(self, robot: Element, path: Path | None, assets: Element) -> None:
        self._links = {link.get("name"): link for link in robot.findall("link")}
        self._folder, self._assets = path.parent if path else Path(), assets
        self._lost: list[str] = []

    @staticmethod
    def frame(pose: Any) -> dict[str, Any]:
        """Return a pose as attributes."""
        x, y, z, w = pinocchio.Quaternion(pose.rotation).coeffs()
        return {"pos": numbers(pose.translation), "quat": numbers([w, x, y, z])}

    def add(self, link: str, body: Element) -> None:
        """Give a body the shapes of its link."""
        groups = [self._links[link].findall(tag) for tag in ("visual", "collision")]
        for shapes in groups:
            if found := [keys for keys in map(self._geom, shapes) if keys]:
                body.extend(Element("geom", keys | _SEEN) for keys in found)
                return
        self._lost += [link] * any(groups)

    def warnings(self) -> list[str]:
        """Name the links that are left with no shape."""
        text = f"no STL or OBJ mesh was found for {', '.join(self._lost)}, so they are not drawn"
        return [text] * bool(self._lost)

    def _geom(self, visual: Element) -> dict[str, str] | None:
        shape, origin = visual.find("geometry/*"), visual.find("origin")
        try:
            frame = self.frame(placed({} if origin is None else origin.attrib))
            if shape is not None and shape.tag in _SHAPES:
                sizes = [
                    float(size) / (1 if key == "radius" else 2)
                    for key in _SHAPES[shape.tag]
                    for size in shape.get(key, "0").split()
                ]
                return (
                    frame | {"type": shape.tag, "size": numbers(sizes)} if min(sizes) > 0 else None
                )
            return None if shape is None else self._mesh(shape, frame)
        except (
            ValueError,
            TypeError,
            RuntimeError,
        ):  # A mistake in a visual never bore on the fit.
            return None

    def _mesh(self, shape: Element, frame: dict[str, str]) -> dict[str, str] | None:
        text = shape.get("filename", "")
        places = places_of(text, self._folder)
        if text.startswith("package://"):  # With no workspace sourced, the URDF may lie in it.
            inner = text.removeprefix("package://")
            above = self._folder.resolve(), *self._folder.resolve().parents
            places += [f / part for f in above for part in (inner, inner.partition("/")[2])]
        for place in filter(os.path.isfile, places if text.lower().endswith(_READABLE) else ()):
            name, scale = (
                f"mesh{len(self._assets)}",
                numbers(map(float, shape.get("scale", "1 1 1").split())),
            )
            SubElement(
                self._assets,
                "mesh",
                name=name,
                file=str(place.resolve()),
                scale=scale,
                inertia="shell",
            )
            return frame | {"type": "mesh", "mesh": name}
        return None
