"""Columns of web addresses: the alternatives' pictures and pages."""

import re

from druthers.tables.grid import Column, text_of
from druthers.tables.marks import is_missing

_LONGEST_URL = 2048
# Of a list of addresses, the first counts.
_FIRST_URL = re.compile(r"""(?:\[["']?)?(https?://[^\s"|\[\]]+?)(?:["']?(?:[,;|] ?["']?https?://.*|\]))?""", re.I)
_IMAGE_FILE = re.compile(r".+\.(png|jpe?g|gif|webp|avif|svg)([?#]\S*)?", re.I)
_PICTURE = re.compile(r"image|img|photo|picture|thumbnail|poster|cover|logo|bild", re.I)
_PAGE = re.compile(r"url|link|page|site|href", re.I)
_SECONDARY = re.compile(r"logo|icon|avatar|brand|seller|author|host|api", re.I)
_MACHINE_READABLE = re.compile(r"(?<![a-z])qr|qr.?code|barcode", re.I)


def urls_in(column: Column) -> list[str]:
    """For each row its http or https address, or ""."""
    found = {
        cell: _FIRST_URL.fullmatch(text_of(cell).replace(" ", "%20").replace(",%20", ",")) for cell in column.distinct
    }
    urls = {cell: match[1] for cell, match in found.items() if match and len(match[1]) <= _LONGEST_URL}
    return [urls.get(cell, "") for cell in column.cells]


def holds_addresses(column: Column) -> bool:
    """Also those that no page can show, such as the paths of files."""
    sample = [text_of(cell) for cell in column.distinct[:50] if not is_missing(cell)]
    found = sum(
        bool(re.match(r"""\W{0,2}(https?://|data:image)""", text, re.I) or _IMAGE_FILE.fullmatch(text))
        for text in sample
    )
    return 2 * found > len(sample)


def picture_and_page(columns: list[Column]) -> tuple[Column | None, Column | None]:
    """The columns that give each, if any do."""
    declared = {column.kind: column for column in columns}
    linked = [c for c in columns if not c.kind and holds_addresses(c) and not _MACHINE_READABLE.search(c.name)]
    urls = {column.name: [url for url in urls_in(column) if url] for column in linked}
    linked = [column for column in linked if urls[column.name]]
    pictures = [c for c in linked if _PICTURE.search(c.name) or all(map(_IMAGE_FILE.fullmatch, urls[c.name]))]
    pages = [column for column in linked if column not in pictures]

    def best(candidates: list[Column], title: re.Pattern[str]) -> Column | None:
        def merit(column: Column) -> tuple[bool, bool, int, bool]:
            name = column.name.casefold()
            return not _SECONDARY.search(name), bool(title.search(name)), len(column.distinct), "thumbnail" in name

        return max(candidates, key=merit, default=None)

    return declared.get("image") or best(pictures, _PICTURE), declared.get("url") or best(pages, _PAGE)
