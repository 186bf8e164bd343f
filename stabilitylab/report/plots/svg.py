"""matplotlib's SVG at a fraction of its size, and fit to lie beside others in a page."""

import base64
import hashlib
import re
from functools import lru_cache
from html import escape
from xml.etree import ElementTree

import numpy as np

from stabilitylab.report.text import RAISED, SUPERSCRIPTS

# These are narrower than the font that the layout measured, so what fits there fits here.
FONTS = "Helvetica,Arial,sans-serif"
HREF = "{http://www.w3.org/1999/xlink}href"


def compact(svg: bytes, title: str, name: str) -> str:
    """Groups go, coordinates keep one decimal, and each style and marker is written once.

    Ids and classes hold for a whole page, so they start with a hash of the picture and `name`.
    """
    digest = hashlib.sha256(svg + ascii(name).encode()).digest()
    prefix = "s" + base64.b32encode(digest)[:5].decode().lower()
    root = ElementTree.fromstring(svg)
    outlines = {f"#{path.get('id')}": path for path in root.iterfind(".//{*}defs/{*}path")}
    styles: dict[str, str] = {}
    markers: dict[str, str] = {}

    def styled(element: ElementTree.Element) -> str:
        style = re.sub("(?<=[:;]) |stroke-dashoffset: 0;", "", element.get("style", ""))
        style = style.replace("'DejaVu Sans'", FONTS)
        return f'class="{styles.setdefault(style, f"{prefix}{len(styles)}")}"'

    parts = []
    for element in root.iter():
        tag = element.tag.rpartition("}")[2]
        at = "".join(
            f' {key}="{_short(element.attrib[key])}"' for key in "xy" if key in element.attrib
        )
        if tag == "path" and "id" not in element.attrib:
            if "l" in (path := _relative(element.get("d", ""))):
                parts.append(f'<path {styled(element)} d="{path}"/>')
        elif tag == "use":
            marker = (
                f'{styled(element)} d="{_relative(outlines[element.attrib[HREF]].attrib["d"])}"'
            )
            parts.append(
                f'<use href="#{markers.setdefault(marker, f"{prefix}{len(markers)}")}"{at}/>'
            )
        elif tag == "text":
            turn = _short(element.get("transform", ""))
            turn = "" if re.match(r"$|rotate\(-?0 ", turn) else f' transform="{turn}"'
            parts.append(f"<text {styled(element)}{at}{turn}>{_raised(element.text or '')}</text>")
    width, height = (float(size) for size in root.attrib["viewBox"].split()[2:])
    sheet = "".join(f".{name}{{{style}}}" for style, name in styles.items())
    definitions = "".join(f'<path id="{name}" {marker}/>' for marker, name in markers.items())
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:g}pt" height="{height:g}pt" '
        f'viewBox="0 0 {width:g} {height:g}" role="img" stroke-linejoin="round">'
        f"<title>{escape(title, quote=False)}</title>\n<style>{sheet}</style>\n"
        f"<defs>{definitions}</defs>\n{''.join(parts)}</svg>\n"
    )


def _short(numbers: str) -> str:
    return re.sub(r"\d+\.\d+", lambda found: f"{round(float(found[0]), 1):g}", numbers)


@lru_cache(64)  # markers recur
def _relative(path: str) -> str:
    """Steps between rounded points, which are short and add up with no drift."""
    parts, here, start, last = [], np.zeros(2), np.zeros(2), ""
    for command, numbers in re.findall(r"([MLCQz])([^MLCQz]*)", path):
        points = np.rint(10 * np.array(numbers.split(), dtype=float)).reshape(-1, 2)
        steps = " ".join(f"{step:g}" for step in (points - here).ravel() / 10)
        parts.append((" " if command == last != "M" else command.lower()) + steps)
        here, last = start if command == "z" else points[-1], command
        start = here if command == "M" else start
    return re.sub(r"(?<!\d)0(?=\.)| (?=-)", "", "".join(parts))


def _raised(text: str) -> str:
    """Few fonts have all the raised digits, and an exponent in two fonts looks broken."""
    return re.sub(
        f"(?<=10)[{SUPERSCRIPTS}]+$",
        lambda found: f'<tspan dy="-3.5" font-size="7">{found[0].translate(RAISED)}</tspan>',
        escape(text, quote=False),
    )
