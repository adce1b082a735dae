"""The least that makes a sheet's XML into a workbook."""

import io
import zipfile
from string import ascii_uppercase

_RELATIONS = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_PARTS = {
    "_rels/.rels": (
        f'<Relationships><Relationship Id="r1" Type="{_RELATIONS}/officeDocument" '
        'Target="xl/workbook.xml"/></Relationships>'
    ),
    "xl/workbook.xml": (
        f'<workbook xmlns:r="{_RELATIONS}">'
        '<sheets><sheet name="one" sheetId="1" r:id="r1"/></sheets></workbook>'
    ),
    "xl/_rels/workbook.xml.rels": (
        f'<Relationships><Relationship Id="r1" Type="{_RELATIONS}/worksheet" '
        'Target="worksheets/sheet1.xml"/></Relationships>'
    ),
    # Styles 1 and 2 make a number a date and a duration.
    "xl/styles.xml": (
        '<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/><xf numFmtId="46"/>'
        "</cellXfs></styleSheet>"
    ),
}


def sheet_of(rows: list[list[object]]) -> bytes:
    """The XML of these rows."""
    parts = []
    for number, row in enumerate(rows, 1):
        parts.append(f'<row r="{number}">')
        for letter, cell in zip(ascii_uppercase, row, strict=False):
            kind = "str" if isinstance(cell, str) else "n"
            parts.append(f'<c r="{letter}{number}" s="0" t="{kind}"><v>{cell}</v></c>')
        parts.append("</row>")
    return "".join(parts).encode()


def workbook(rows: bytes, compression: int = zipfile.ZIP_STORED) -> bytes:
    sheet = b"<worksheet><sheetData>" + rows + b"</sheetData></worksheet>"
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in (_PARTS | {"xl/worksheets/sheet1.xml": sheet}).items():
            archive.writestr(zipfile.ZipInfo(name), content, compression)
    return file.getvalue()
