"""An OpenStreetMap extract as a SUMO network of its freeways."""

from collections.abc import Iterator
from pathlib import Path

from ..files.xmlstream import Tag, read_tags, xml_bytes
from ..shared.errors import InputError
from ..sumo.binaries import run_program

_KEPT = ("motorway", "motorway_link", "trunk", "trunk_link")
_TAGS = ("highway", "lanes", "lanes:forward", "lanes:backward", "maxspeed", "oneway")


def convert_osm(path: Path, folder: Path) -> tuple[Path, dict[str, dict[str, str]]]:
    """Write a network into `folder`. Returns it, and the tags of each of its ways by their ids."""
    ways = _freeways(path)
    if not ways:
        raise InputError(
            f"{path}: has no motorway: no way is tagged highway=motorway or trunk. Export an area "
            "that has the road, or build without --road."
        )
    (folder / "map.osm").write_bytes(xml_bytes(_extract(path, ways)))
    arguments = (
        "--osm-files map.osm -o map.net.xml --no-internal-links --no-turnarounds "
        "--xml-validation never"
    )
    try:
        run_program("netconvert", arguments.split(), folder)
    except RuntimeError as error:
        raise InputError(f"{path}: cannot be read as a map: {error}") from None
    return folder / "map.net.xml", {name: tags for name, (_, tags) in ways.items()}


def _freeways(path: Path) -> dict[str, tuple[list[str], dict[str, str]]]:
    """The nodes and tags of each way that is kept."""
    ways, name = {}, ""
    nodes: list[str] = []
    tags: dict[str, str] = {}
    for tag, attributes in read_tags(path, ends=True):
        if tag == "way":
            name, nodes, tags = attributes.get("id", ""), [], {}
        elif tag == "nd" and name:
            nodes.append(attributes.get("ref", ""))
        elif tag == "tag" and name and attributes.get("k") in _TAGS:
            tags[attributes["k"]] = attributes.get("v", "")
        elif tag == "/way":
            if tags.get("highway") in _KEPT:
                ways[name] = nodes, tags
            name = ""
    return ways


def _extract(path: Path, ways: dict[str, tuple[list[str], dict[str, str]]]) -> Iterator[Tag]:
    """Those ways and their nodes alone, so that a city's extract costs netconvert little."""
    used = {node for nodes, _ in ways.values() for node in nodes}
    yield "osm", {"version": "0.6"}
    for tag, attributes in read_tags(path):
        if tag == "node" and attributes.get("id") in used:
            yield "node", {key: attributes.get(key, "") for key in ("id", "lat", "lon")}
            yield "/node", {}
    for name, (nodes, tags) in ways.items():
        yield "way", {"id": name}
        for node in nodes:
            yield from (("nd", {"ref": node}), ("/nd", {}))
        for key, value in tags.items():
            yield from (("tag", {"k": key, "v": value}), ("/tag", {}))
        yield "/way", {}
    yield "/osm", {}
