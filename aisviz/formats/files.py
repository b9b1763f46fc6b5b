"""Opening and saving model files."""

import gzip
import os
import re
import warnings
from collections.abc import Mapping
from pathlib import Path, PurePath
from typing import IO

import numpy as np

from aisviz.errors import AisvizError, AisvizWarning, TooLargeError, unknown_name, whole_number
from aisviz.formats import limits, native, recognise, text_writers, uai, xdsl_writer, xmlbif
from aisviz.formats.decoding import decode
from aisviz.formats.draft import Draft
from aisviz.model import Model, Problem
from aisviz.model.findings import has_uncertain

Source = str | os.PathLike[str] | bytes | IO[bytes] | IO[str]

WRITERS = {
    "json": native.write,
    "xmlbif": xmlbif.write,
    "xdsl": xdsl_writer.write,
    "bif": text_writers.write_bif,
    "net": text_writers.write_net,
}
PARTS = (".id", ".pvo")
_LONGEST_MESSAGE = 600
_SUFFIXES = {"xml": "xmlbif", "bifxml": "xmlbif", "xbif": "xmlbif"}


def load(
    source: Source,
    name: str | None = None,
    *,
    encoding: str | None = None,
    slices: int | None = None,
) -> Model:
    """Read a model from a path, bytes or an open file, whatever its format.

    Each repair is reported as an `AisvizWarning`. `name` stands for the file in messages.
    `encoding` is needed only for an old code page that is guessed wrongly. The `.evid` file
    beside a UAI file becomes the model's default evidence. `slices` is how many a dynamic network
    is unrolled to, in place of the file's own number.
    """
    evidence, parts = None, {}
    if isinstance(source, str | os.PathLike):
        path = Path(os.path.expanduser(source))  # noqa: PTH111 (Path's raises on an unknown user)
        data, name = bytes_at(path), name or path.name
        evidence, parts = evidence_beside(path), parts_beside(path)
    elif isinstance(source, bytes | bytearray | memoryview):
        data = bytes(source)
    elif hasattr(source, "read"):
        opened_as = getattr(source, "name", None)
        name = name or (PurePath(opened_as).name if isinstance(opened_as, str) else None)
        data, encoding = bytes_of(source, encoding)
    else:
        raise AisvizError(f"load needs a path, bytes or an open file, not {type(source).__name__}.")
    model, repairs = read(
        data, name, evidence=evidence, encoding=encoding, parts=parts, slices=slices
    )
    for repair in repairs:
        warnings.warn(repair, AisvizWarning, stacklevel=2)
    return model


def read(
    data: bytes,
    name: str | None = None,
    *,
    evidence: bytes | None = None,
    encoding: str | None = None,
    parts: Mapping[str, bytes] | None = None,
    slices: int | None = None,
) -> tuple[Model, tuple[str, ...]]:
    """Like `load`, but return the warnings with the model, which is safe in any thread.

    `evidence` is the content of a UAI `.evid` file, and `parts` that of a UAI influence diagram's
    other files, by suffix.
    """
    slices = None if slices is None else whole_number("slices", slices)
    if (name or "").lower().endswith(".neta") and not data.lstrip().startswith((b"//", b"bnet")):
        raise AisvizError(f"{name}: Netica's binary format is not supported; save it as .dne.")
    try:
        # Absurd numbers overflow on their way to the checks that refuse them.
        with np.errstate(over="ignore", invalid="ignore"):
            text, doubts = decode(data, encoding)
            repairs: list[str] = []
            is_unrolled = False
            if re.match(r"\s*[{\[]", text):
                model = native.read(text)
            else:
                texts = {
                    suffix: decode(part)[0]
                    for suffix, part in (parts or {}).items()
                    if suffix in PARTS
                }
                draft = recognise.draft_of(text, texts, slices)
                if evidence is not None:
                    _take_evidence(draft, evidence)
                model = draft.build(PurePath(name or "").name.partition(".")[0] or "model")
                repairs, is_unrolled = draft.warnings, bool(draft.slices)
            if slices and not is_unrolled:
                raise AisvizError("slices was given, but this is not a dynamic network")
    except AisvizError as error:
        kind = TooLargeError if isinstance(error, TooLargeError) else AisvizError
        raise kind(_sentence(name, str(error))) from None
    if doubts and _is_ascii(model):
        doubts = []
    return model, tuple(_sentence(name, note) for note in [*doubts, *repairs])


def _is_ascii(model: Model) -> bool:
    """Whether all of a model's text reads the same in every code page."""
    texts = [model.name, model.description]
    for node in model.nodes.values():
        texts += [node.name, node.label or "", *node.states, *(node.state_labels or ())]
    return all(text.isascii() for text in texts)


def _sentence(name: str | None, text: str) -> str:
    if len(text) > _LONGEST_MESSAGE:
        text = f"{text[: _LONGEST_MESSAGE // 2]} … {text[-_LONGEST_MESSAGE // 2 :]}"
    text = text if text.endswith((".", "?")) else f"{text}."
    if not name:
        return text[0].upper() + text[1:]
    return f"{name}, {text}" if text.startswith(("line ", "node ")) else f"{name}: {text}"


def _take_evidence(draft: Draft, evidence: bytes) -> None:
    try:
        uai.read_evidence(draft, decode(evidence)[0])
    except AisvizError as error:
        draft.warnings.append(f"its evidence file was left out: {error}")


def bytes_at(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(limits.LIMITS["bytes"] + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise AisvizError(f"Cannot read {str(path)[:200]!r}: {cause}.") from None


def bytes_of(file: IO[bytes] | IO[str], encoding: str | None) -> tuple[bytes, str | None]:
    try:
        content = file.read(limits.LIMITS["bytes"] + 1)
    except (OSError, EOFError, ValueError) as error:
        raise AisvizError(f"Cannot read the file: {error}. Is it open in binary mode?") from None
    if isinstance(content, str):
        return content.encode(errors="replace"), "utf-8"
    return content, encoding


def evidence_beside(path: Path) -> bytes | None:
    """The content of the `.evid` file that belongs to a UAI file, if there is one."""
    return _beside(path, ".evid")


def parts_beside(path: Path) -> dict[str, bytes]:
    """The content of the other files of a UAI influence diagram, by suffix."""
    return {suffix: data for suffix in PARTS if (data := _beside(path, suffix)) is not None}


def _beside(path: Path, suffix: str) -> bytes | None:
    plain = path.with_name(path.name.removesuffix(".gz") or path.name)
    if plain.suffix.lower() == ".uai":
        for beside in (plain.with_name(f"{plain.name}{suffix}"), plain.with_suffix(suffix)):
            if beside.is_file():
                return bytes_at(beside)
    return None


def dumps(model: Model, format: str = "json") -> str:
    """The text of a model as `json`, `xmlbif`, `xdsl`, `bif` or `net`."""
    if not isinstance(model, Model):
        raise AisvizError(f"Only a Model can be saved, not {type(model).__name__}.")
    if format not in WRITERS:
        raise unknown_name("format to write", format, WRITERS)
    if format != "json" and model.names("potential"):
        raise AisvizError(f"{format.upper()} cannot hold a Markov network; save it as JSON.")
    gate = next((node.name for node in model.nodes.values() if node.gate), None)
    if gate is not None and format not in ("json", "xdsl"):
        raise AisvizError(
            f"{format.upper()} has no noisy-max nodes, such as {gate!r}; save it as XDSL or JSON."
        )
    if format in ("xmlbif", "xdsl") and (model.default_do or has_uncertain(model.default_evidence)):
        raise AisvizError(
            f"{format.upper()} cannot hold the uncertain evidence or the interventions that are "
            "saved with this model; save it as JSON."
        )
    return WRITERS[format](model)


def save(model: Model, path: str | os.PathLike[str], format: str | None = None) -> None:
    """Write a model in the format that the path's suffix names; a further `.gz` packs it."""
    target = Path(os.path.expanduser(path))  # noqa: PTH111
    name = target.name.lower()
    suffix = PurePath(name.removesuffix(".gz")).suffix.lstrip(".")
    data = dumps(model, format or _SUFFIXES.get(suffix, suffix)).encode()
    if (format or suffix) in ("bif", "net") and Problem.default(model).given:
        message = f"{target.name} cannot hold the saved question, which was left out."
        warnings.warn(message, AisvizWarning, stacklevel=2)
    if len(data) > limits.LIMITS["bytes"]:
        message = f"{target.name} is larger than the files that aisviz can open."
        warnings.warn(message, AisvizWarning, stacklevel=2)
    try:
        target.write_bytes(gzip.compress(data, mtime=0) if name.endswith(".gz") else data)
    except OSError as error:
        raise AisvizError(f"Cannot write {str(target)!r}: {error.strerror}.") from None
