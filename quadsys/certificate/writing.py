"""Writing the certificate file: JSON, version 1."""

import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from quadsys.certificate import system_format
from quadsys.certificate.data import Certificate
from quadsys.certificate.subject import Subject
from quadsys.certificate.wording import MEANINGS

FORMAT, VERSION = "quadsys-certificate", 1

KEYS = (
    *("format", "version", "verdict", "meaning", "proof", "states", "lossless", "defect"),
    *("margin", "region", "tightness", "witness", "notes", "system"),
)


def to_json(certificate: Certificate) -> str:
    system = certificate.system
    document = {
        "format": FORMAT,
        "version": VERSION,
        "meaning": MEANINGS[certificate.verdict],
        "system": {
            "title": system.title,
            **labels_of(certificate),
            "sha256": fingerprint_of(certificate),
            "terms": system_format.write_terms(system),
        },
    }
    whole = {k: document[k] if k in document else _plain(getattr(certificate, k)) for k in KEYS}
    return _layout(whole, "") + "\n"


def labels_of(subject: Certificate | Subject) -> dict[str, Any]:
    return {
        "kind": system_format.kind_of(subject.system),
        "parameters": {k: system_format.write_expression(v) for k, v in subject.parameters.items()},
        "box": {name: _plain(ends) for name, ends in subject.box.items()},
        "overridden": list(subject.overridden),
        "approximated": subject.approximated,
    }


def fingerprint_of(certificate: Certificate) -> str:
    return subject_fingerprint(certificate, certificate.states)


def subject_fingerprint(subject: Certificate | Subject, names: tuple[str, ...]) -> str:
    return system_format.fingerprint(subject.system, {"states": names, **labels_of(subject)})


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, np.ndarray):
        if 4 * np.count_nonzero(value) > value.size:
            return {"columns": value.shape[1], "rows": value.tolist()}
        places = np.argwhere(value).tolist()
        return {"columns": value.shape[1], "entries": [[i, j, value[i, j]] for i, j in places]}
    if isinstance(value, Mapping):
        return [[*place, _plain(entry)] for place, entry in sorted(value.items())]
    if isinstance(value, tuple | list):
        return list(map(_plain, value))
    return str(value) if isinstance(value, Fraction) else value


def _layout(value: Any, indent: str) -> str:
    """One key to a line, and each list on one line."""
    if not isinstance(value, dict) or not value:
        return json.dumps(value, allow_nan=False)
    inner = indent + "  "
    lines = (f"{inner}{json.dumps(key)}: {_layout(item, inner)}" for key, item in value.items())
    return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
