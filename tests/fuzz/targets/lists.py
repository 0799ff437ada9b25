"""Point lists, all the way to a site file: CSV as bytes, and a workbook's parts in a good zip."""

import io
import zipfile

from converter.lists.merge import Merge
from converter.lists.point_list import read_point_list
from converter.lists.register_map import map_csv, map_xlsx
from converter.lists.sheet import Findings
from converter.site.edit import default_link, new_site, put_points
from converter.site.endpoints import HostPort, LineSettings
from converter.site.problems import SiteError
from tests.fuzz.target import Target
from tests.rig.sites import load

_POINTS = [{"name": "Light {point}", "lcu": 1, "group": 1, "point": "1..3", "coil": 0, "input": 0}]
_EXISTING = load(points=_POINTS)
_UPDATE, _FILL_DOWN = 1, 2  # in the first byte, whose next two bits are the style of addresses
_STYLES = (None, None, "wire", "references")
_WORKBOOK = map_xlsx(_EXISTING.site)
with zipfile.ZipFile(io.BytesIO(_WORKBOOK)) as _archive:
    _PARTS = {name: _archive.read(name) for name in sorted(_archive.namelist())}


def _merged(data, site, options):
    findings = Findings("list")
    rows = read_point_list(data, findings, fill_down=bool(options & _FILL_DOWN))
    return Merge(rows, site, _STYLES[options >> 2 & 3], findings)


def _import(options, data):
    before = _EXISTING if options & _UPDATE else None
    try:
        merge = _merged(data, before and before.site, options)
    except SiteError as error:
        assert "\x1b" not in str(error)
        str(error).encode()
        return
    # From here on an error would blame a site file that the integrator has never seen.
    if before:
        after = put_points(before, merge.points)
    else:
        places = (HostPort("192.0.2.1", 4001 + number) for number in range(len(merge.links)))
        links = [default_link(next(places), LineSettings(), name=name) for name in merge.links]
        after = new_site("Site", links, merge.points, "site.yaml")
    assert set(merge.points) <= set(after.site.points)
    again = _merged(map_csv(after.site), after.site, 0)
    assert set(again.points) == set(after.site.points), "its map imports as other points"


def _csv_seeds():
    typed = (
        '조명 목록\r\n\r\n이름;LCU;그룹;포인트;coil\r\n로비;01;1.0;1;5\r\n"a;b";;;2;\r\n합계;2\r\n'
    )
    yield from (b"\2" + typed.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "cp949"))
    row = b"a\t=x\t1\t7\t2\t3\t4\t40001\n"
    yield b"\0link\tname\tlcu\tgroup\tpoint\tchannel\tcircuit\taddress\n" + row
    yield from (bytes([options]) + map_csv(_EXISTING.site) for options in (0, 1))


def _check_xlsx(data):
    """The second byte says which part the rest replaces, or that it is the whole file."""
    options, part = data[:2].ljust(2, b"\0")
    if part >= len(_PARTS):
        _import(options, data[2:])
        return
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for number, (name, content) in enumerate(_PARTS.items()):
            archive.writestr(name, data[2:] if number == part else content)
    _import(options, file.getvalue())


def _xlsx_seeds():
    yield b"\0\xff" + _WORKBOOK
    for number, (name, content) in enumerate(_PARTS.items()):
        if "theme" not in name and "docProps" not in name:
            yield bytes([number % 2, number]) + content
        if name.endswith("sheet1.xml"):
            merged = b'</sheetData><mergeCells><mergeCell ref="D2:D4"/></mergeCells>'
            yield bytes([0, number]) + content.replace(b"</sheetData>", merged)


_HEADINGS = (b"name", b"link", b"lcu", b"group", b"point", b"channel", b"circuit", b"holding")
_XML = (
    b' t="s"',
    b' t="b"',
    b' t="e"',
    b' t="d"',
    b' s="1"',
    b' hidden="1"',
    b"<f>1</f>",
    b"_x000",
)
TARGETS = {
    "list-csv": Target(
        lambda data: _import(int.from_bytes(data[:1]), data[1:]), _csv_seeds, _HEADINGS
    ),
    "list-xlsx": Target(_check_xlsx, _xlsx_seeds, _XML, 16384),
}
