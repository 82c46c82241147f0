"""Read the objects of an R data file. Nothing in it is run, and its size is bounded before it is parsed."""

import bz2
import gzip
import lzma
import warnings
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from data.errors import InputError

# ICCAT's models unpack to well under 100 MB.
MOST_UNPACKED_BYTES = 500_000_000
OPENERS: dict[bytes, Callable[[Path], IO[bytes] | Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
SAVED, SERIALISED = (b"RDX2\n", b"RDX3\n"), b"X\n\x00\x00\x00"  # how R's save() and saveRDS() begin


class NotAModelError(InputError):
    """The file is whole, and holds something other than an operating model."""


def unpacked(path: Path) -> bytes:
    """The bytes of an R data file, without their compression.

    Raises:
        NotAModelError: It is not an R data file.
        InputError: It cannot be read, is cut short, or is too large.
    """
    try:
        with path.open("rb") as file:
            start = file.read(6)
        opener = next((one for mark, one in OPENERS.items() if start.startswith(mark)), None)
        with opener(path) if opener else path.open("rb") as stream:
            content = stream.read(len(SERIALISED))
            if not content.startswith((*SAVED, SERIALISED)):
                raise NotAModelError(f"{path}: is not an R data file. Give one of ICCAT's, such as OM_25.")
            content += stream.read(MOST_UNPACKED_BYTES)
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile) as error:
        raise _damaged(path, error) from None
    except OSError as error:
        if error.strerror is None:  # bz2 has no error of its own for bad data
            raise _damaged(path, error) from None
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if len(content) > MOST_UNPACKED_BYTES:
        raise InputError(
            f"{path}: unpacks to over {MOST_UNPACKED_BYTES // 10**6} MB, which is the limit. If it is an "
            "operating model, save it from R with fewer replicates; only the first is used."
        )
    return content


def r_objects(path: Path, content: bytes) -> dict[str, Any]:
    """By name, from the `unpacked` content. An S4 object has its slots as attributes.

    Raises:
        InputError: The content is cut short, or is not what R writes.
    """
    import rdata  # slow to import, and seldom needed

    def bounded(expand: Callable[[Any], Any]) -> Callable[[Any], Any]:
        """R stores 1:n by its length alone, so a few bytes could ask for any amount of memory."""

        def checked(state: Any) -> Any:
            if state.value[0] * 8 > MOST_UNPACKED_BYTES:
                raise ValueError("a sequence is longer than the limit")
            return expand(state)

        return checked

    expanders = dict(rdata.parser.DEFAULT_ALTREP_MAP)
    for name in [b"compact_intseq", b"compact_realseq"]:
        expanders[name] = bounded(expanders[name])
    is_saved = content.startswith(SAVED)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of R classes that have no Python twin
            parsed = rdata.parser.parse_data(
                content, altrep_constructor_dict=expanders, extension=".rda" if is_saved else ".rds"
            )
            converted = rdata.conversion.convert(parsed)
    except Exception as error:  # rdata raises whatever it first trips on
        raise _damaged(path, error) from None
    if is_saved and isinstance(converted, dict):
        return {str(name): value for name, value in converted.items()}
    return {path.stem: converted}


def _damaged(path: Path, error: Exception) -> InputError:
    return InputError(
        f"{path}: is cut short or damaged ({str(error) or type(error).__name__}). Download it again."
    )
