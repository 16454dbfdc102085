"""Opens a floor plan's DXF with ezdxf and its SVG as XML, and prints what they hold as JSON.

usage: read_plan.py DXF SVG
"""

import json
import re
import sys
from typing import Any
from xml.etree import ElementTree

from ezdxf import recover
from ezdxf.math import area

SVG = "{http://www.w3.org/2000/svg}"


def signed_area(ring: list[Any]) -> float:
    return sum(a[0] * b[1] - a[1] * b[0] for a, b in zip(ring, ring[1:] + ring[:1], strict=True)) / 2


def read_dxf(path: str) -> dict[str, Any]:
    document, auditor = recover.readfile(path)
    space: Any = document.modelspace()
    walls = [line.dxf.end - line.dxf.start for line in space.query("LINE[layer=='WALLS']")]
    return {
        "faults": len(auditor.errors) + len(auditor.fixes),
        "units": document.header["$INSUNITS"],
        "lengths": sorted(wall.magnitude for wall in walls),
        "headings": [wall.angle_deg for wall in walls],
        "areas": [area(room.points()) for room in space.query("POLYLINE[layer=='ROOMS']")],
        "signed_area": signed_area(list(space.query("POLYLINE[layer=='ROOMS']")[0].points())),
        "texts": [text.plain_text() for text in space.query("TEXT")],
    }


def read_svg(path: str) -> dict[str, Any]:
    root = ElementTree.parse(path).getroot()
    mm_per_unit = float(root.attrib["width"].removesuffix("mm")) / float(root.attrib["viewBox"].split()[2])
    room = root.findall(f"{SVG}g[@id='rooms']/{SVG}path")[0].attrib["d"]
    ring_mm = [(float(x) * mm_per_unit, -float(y) * mm_per_unit) for x, y in re.findall(r"([-\d.]+) ([-\d.]+)", room)]
    return {
        "signed_area": signed_area(ring_mm),
        "tags": sorted({element.tag.removeprefix(SVG) for element in root.iter()}),
        "texts": [text.text for text in root.iter(f"{SVG}text")],
    }


if __name__ == "__main__":
    print(json.dumps({"dxf": read_dxf(sys.argv[1]), "svg": read_svg(sys.argv[2])}))
