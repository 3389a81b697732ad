"""The envelope of a saved fit: JSON with a format name, a version and a checksum."""

import hashlib
import json
import warnings
from typing import Any

from geosphreg._errors import DataWarning, InputError
from geosphreg._typing import PathLike
from geosphreg._version import __version__
from geosphreg.families._base import Family
from geosphreg.families._own_axes import ErrorAxes
from geosphreg.io._format import NeedsObject, fit_from_plain, fit_to_plain
from geosphreg.io._migration import migrated
from geosphreg.links._base import LinkModel
from geosphreg.models._fit import Fit
from geosphreg.models._paine import PaineFit
from geosphreg.tables._files._disk import read_bytes, too_large, write_atomically

_FORMAT, _VERSION, _MEGABYTES = "geosphreg-fit", 11, 500


def _checksum(plain: Any) -> str:
    return hashlib.sha256(
        json.dumps(plain, sort_keys=True, separators=(",", ":")).encode()
    ).hexdigest()


def save(fit: Fit | PaineFit, path: PathLike) -> None:
    """Write a fit, with its model and its data, as JSON. Code is never stored: see `load`.

    Parameters
    ----------
    fit : Fit or PaineFit
    path : str or path
        The file is replaced all at once or not at all.
    """
    plain = fit_to_plain(fit)
    envelope = {
        "format": _FORMAT,
        "version": _VERSION,
        "written_by": __version__,
        "sha256": _checksum(plain),
    }
    content = json.dumps({**envelope, "fit": plain}, indent=1, allow_nan=False).encode() + b"\n"
    if len(content) > _MEGABYTES * 10**6:
        raise too_large(path, _MEGABYTES)
    write_atomically(path, content)


def load(
    path: PathLike,
    *,
    link: LinkModel | None = None,
    family: Family | None = None,
    axes: ErrorAxes | None = None,
) -> Fit | PaineFit:
    """Read a fit that `save` wrote. Nothing in the file is evaluated.

    Parameters
    ----------
    path : str or path
    link, family, axes : optional
        A fit with a `LinkModel`, a `Family` or `ErrorAxes` of your own needs that object again.

    Returns
    -------
    Fit or PaineFit
    """
    content = read_bytes(path, _MEGABYTES)
    try:
        envelope = json.loads(content)
    except (ValueError, RecursionError):
        raise InputError(f"{path}: damaged, or not a saved fit; it is not valid JSON") from None
    if not isinstance(envelope, dict) or envelope.get("format") != _FORMAT:
        raise InputError(f"{path}: not a fit saved by geosphreg")
    version: Any = envelope.get("version")
    if isinstance(version, int) and version > _VERSION:
        raise InputError(
            f"{path}: its format version, {version}, is newer than this geosphreg reads "
            f"({_VERSION}); upgrade geosphreg"
        )
    known = version in range(1, _VERSION + 1)
    if not known or envelope.get("sha256") != _checksum(envelope.get("fit")):
        raise InputError(f"{path}: damaged or edited; its version or checksum is wrong")
    try:
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # given at the fit
            return fit_from_plain(migrated(envelope["fit"], version), link, family, axes)
    except NeedsObject:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError) as error:
        raise InputError(f"{path}: damaged; {type(error).__name__}: {error}") from None
