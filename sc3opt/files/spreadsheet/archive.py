"""The zip archive and XML beneath a workbook, read within the limits on size and nesting."""

import io
import posixpath
import zipfile
import zlib
from collections.abc import Callable
from xml.parsers import expat

from sc3opt.errors import InputError
from sc3opt.files import caps

Attributes = dict[str, str]
_Event = tuple[str, Attributes | str]

_DAMAGE = (zipfile.BadZipFile, zlib.error, expat.ExpatError, EOFError, OSError, RuntimeError, OverflowError)
_SMALL_PART = 2**25


class Enough(Exception):
    """Raised by a handler that needs no more of a part."""


def damaged(detail: object) -> InputError:
    """Return the error for a workbook that cannot be taken apart."""
    return InputError(f"the workbook is damaged ({str(detail)[:100]}); open it and save it again as .xlsx")


class Archive:
    """The parts of a workbook. Their names are matched in any letter case, as Excel does."""

    def __init__(self, data: bytes) -> None:
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(data))
        except (*_DAMAGE, ValueError) as error:
            raise damaged(error) from None
        self._parts = {part.filename.replace("\\", "/").lower(): part for part in self._zip.infolist()}
        check_packing(self._zip)

    def __contains__(self, name: str) -> bool:
        return name.lower() in self._parts

    def walk(
        self,
        name: str,
        start: Callable[[str, Attributes], None],
        end: Callable[[str, str], None] = lambda tag, text: None,
    ) -> None:
        """Call ``start(tag, attributes)`` and ``end(tag, text)`` for each element. Tags have no prefix.

        Of ``mc:AlternateContent`` one branch counts: the fallback, since each choice needs some program's
        own additions, or else the first choice.
        """
        depth, pieces = 0, list[str]()
        alternates: list[dict[str, list[_Event]]] = []  # For each that is open, its branches by kind.
        branches: list[list[_Event]] = []

        def divert(tag: str, content: Attributes | str) -> None:
            """Hold back what lies within alternate content, until the branch that counts is known."""
            opening = not isinstance(content, str)
            if tag == "AlternateContent" and opening:
                alternates.append({})
            elif tag == "AlternateContent":
                found = alternates.pop()
                for event in found.get("Fallback", found.get("Choice", [])):
                    divert(*event)
            elif tag in ("Choice", "Fallback") and alternates and opening:
                branches.append([])
                alternates[-1].setdefault(tag, branches[-1])
            elif tag in ("Choice", "Fallback") and alternates:
                branches.pop()
            elif branches:
                branches[-1].append((tag, content))
            elif isinstance(content, str):
                end(tag, content)
            else:
                start(tag, content)

        def opened(tag: str, attributes: Attributes) -> None:
            nonlocal depth
            depth += 1
            if depth > caps.MOST_NESTING:
                raise caps.too_deep()
            pieces.clear()
            if ":" in tag:
                tag = tag.rpartition(":")[2]
            (divert if alternates or tag == "AlternateContent" else start)(tag, attributes)

        def closed(tag: str) -> None:
            nonlocal depth
            depth -= 1
            (divert if alternates else end)(tag.rpartition(":")[2] if ":" in tag else tag, "".join(pieces))

        def refuse_entities(*declaration: object) -> None:
            raise damaged("it declares a document type, which could expand without limit")

        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = opened, closed
        parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = pieces.append, refuse_entities
        try:
            with self._zip.open(self._parts[name.lower()]) as part:
                while block := part.read(2**20):
                    parser.Parse(block)
                parser.Parse(b"", True)
        except Enough:
            pass
        except InputError:
            raise
        except (*_DAMAGE, ValueError, LookupError) as error:
            raise damaged(f"{name}: {error}") from None

    def elements(self, name: str) -> list[tuple[str, Attributes]]:
        """Return the tag and attributes of each element of a small part, in order."""
        if name in self and self._parts[name.lower()].file_size > _SMALL_PART:
            raise damaged(f"{name} is larger than {_SMALL_PART // 2**20} MiB")
        found: list[tuple[str, Attributes]] = []
        self.walk(name, lambda tag, attributes: found.append((tag, attributes)))
        return found

    def relations(self, name: str) -> dict[str, tuple[str, str]]:
        """Return the kind and the name of each part that a part refers to, by the reference's id."""
        folder, base = posixpath.split(name)
        return {
            link.get("Id", ""): (
                posixpath.basename(link.get("Type", "")),
                posixpath.normpath(posixpath.join("/", folder, link.get("Target", ""))).lstrip("/"),
            )
            for tag, link in self.elements(posixpath.join(folder, "_rels", f"{base}.rels"))
            if tag == "Relationship"
        }


def check_packing(archive: zipfile.ZipFile) -> None:
    """Refuse an archive that unpacks to too much. zipfile never reads past a part's declared size."""
    parts = archive.infolist()
    caps.check_size(sum(part.file_size for part in parts), "the workbook, once unpacked,")
    if any(part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for part in parts):
        raise damaged("it is packed by a method that workbooks do not use")
    unpacked, packed = sum(part.file_size for part in parts), sum(part.compress_size for part in parts)
    if unpacked > max(_SMALL_PART, caps.MOST_PACKING * packed):
        raise InputError(
            f"the workbook unpacks to {unpacked / 2**20:,.0f} MiB, "
            f"above the limit of {caps.MOST_PACKING} times its size"
        )
