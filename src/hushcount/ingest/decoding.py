"""Turns cells into text. A code page is accepted only where the survey's labels confirm it."""

import pyarrow as pa
import pyarrow.compute as pc

from hushcount.base.errors import BadEntryError, quote
from hushcount.ingest.model import Context

CODE_PAGES = (
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp1255",
    "cp1256",
    "cp1257",
    "cp1258",
)
CODE_PAGES += ("cp874", "cp932", "gbk", "cp949", "cp950", "mac_roman", "cp850", "cp866", "koi8_r")  # type: ignore[assignment]


def is_text(cells: pa.Array) -> bool:
    return bool(pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type))


def decode(cells: pa.Array, context: Context) -> pa.Array:
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    if pa.types.is_nested(cells.type) or "binary" not in str(cells.type):
        cells = cells.cast(pa.string()) if pa.types.is_string_view(cells.type) else cells
        if is_text(cells):
            cells.validate(full=True)  # Arrow takes a Parquet file's word that its text is UTF-8
        return cells
    try:
        return cells.cast(pa.string())
    except pa.ArrowInvalid:
        encoded = cells.cast(pa.binary()).dictionary_encode()
    distinct = encoded.dictionary.to_pylist()
    odd = [cell for cell in distinct if cell.decode(errors="ignore").encode() != cell]
    page = _confirmed(odd, context)
    if page is None:
        readings: dict[str, str] = {}
        for guess in (_guess(odd), *CODE_PAGES[:3]):
            readings.setdefault(odd[0].decode(guess, "replace"), guess)
        cures = (
            f"if it reads {quote(text)}, pass --encoding {name}" for text, name in readings.items()
        )
        raise BadEntryError(
            "the text",
            pc.index(encoded.indices, distinct.index(odd[0])).as_py(),
            f"is not UTF-8; {'; '.join(cures)}",
        )
    texts = {cell: cell.decode(page, "replace") for cell in odd}
    return pa.array([texts.get(cell) or cell.decode() for cell in distinct], pa.string()).take(
        encoded.indices
    )


def _confirmed(cells: list[bytes], context: Context) -> str | None:
    if context.domain is None or not context.domain.closed:
        return None
    readings = {
        page: [
            text if _has_label(text := cell.decode(page, "replace"), context) else None
            for cell in cells
        ]
        for page in CODE_PAGES
    }
    misses = {page: reading.count(None) for page, reading in readings.items()}
    best = [page for page in CODE_PAGES if misses[page] == min(misses.values())]
    if context.code_page in best and (context.domain.other or not misses[best[0]]):
        return context.code_page
    if any(readings[page] != readings[best[0]] for page in best):
        return None
    # A rare code page that fits only one cell of several may fit it by chance.
    likely = best[0] == CODE_PAGES[0] or len(cells) - misses[best[0]] > 1
    if misses[best[0]] and not (context.domain.other and likely):
        return None
    if misses[best[0]] < len(cells):
        context.code_page = best[0]
        context.note(f"not UTF-8; read as {best[0]}, which fits the labels")
    return best[0]


def _has_label(text: str, context: Context) -> bool:
    """Of several labels in a cell, only one beyond ASCII says anything about the code page."""
    parts = text.split(context.options.split) if context.options.split else [text]
    return any(context.knows(part) for part in parts if not part.isascii())


def _guess(cells: list[bytes]) -> str:
    from charset_normalizer import from_bytes

    sample = b" ".join(cells[:2000])
    if 2 * sum(byte > 127 for byte in sample) < len(sample):  # mostly ASCII: a Latin script
        return CODE_PAGES[0]
    match = from_bytes(sample, cp_isolation=list(CODE_PAGES)).best()
    return match.encoding if match else CODE_PAGES[0]
