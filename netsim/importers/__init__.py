"""Private. One file or folder a format, each giving an ordinary case and a list of what did not carry over."""

from __future__ import annotations

import warnings
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from netsim.case.copy import save
from netsim.case.load import build
from netsim.case.model import Case
from netsim.importers.draft import Draft
from netsim.support.errors import Fault, InputError, InputWarning, suggest

if TYPE_CHECKING:
    from pandapipes import pandapipesNet
    from pandapower import pandapowerNet
    from pypsa import Network

FORMATS = ("matpower", "pandapower", "pandapipes", "gaslib", "pglib-uc", "pypsa", "simbench")


def import_case(
    format: str,
    *sources: str | Path | pandapowerNet | pandapipesNet | Network,
    out: str | Path | None = None,
    start: str | None = None,
    steps: int | None = None,
) -> Case:
    """A case from another tool's files, or from a live pandapower, pandapipes or PyPSA net. `out` also saves it.

    `start` and `steps` choose the period of a SimBench grid. What is left out, simplified or assumed is given as
    warnings, and kept in the case's description.
    """
    if format not in FORMATS:
        raise InputError(f"'{format}' is no format that can be imported{suggest(format, FORMATS)}")
    if not 1 <= len(sources) <= (2 if format == "gaslib" else 1):
        raise InputError(f"{format} takes {'a .net file and a .scn file' if format == 'gaslib' else 'one source'}")
    period = {key: value for key, value in (("start", start), ("steps", steps)) if value is not None}
    if period and format != "simbench":
        raise InputError(f"{' and '.join(period)} can be chosen for simbench only")
    opened = [Path(source) if isinstance(source, str) else source for source in sources]
    label = str(opened[0]) if isinstance(opened[0], Path) else f"{format} net"
    draft = Draft(Path(label).stem if Path(label).is_file() else Path(label).resolve().name)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            warnings.simplefilter("ignore", FutureWarning)
            import_module(f"netsim.importers.{format.replace('-', '_')}").read(draft, *opened, **period)
        notes = draft.sentences()
        description = "\n".join([f"Imported from {format}.", *notes])
        case = build(format=1, name=draft.name, description=description, **draft.case_keys())
    except InputError as error:
        raise InputError(
            it if it.file and Path(it.file).exists() else Fault(str(it), file=label) for it in error.faults
        ) from None
    except (LookupError, ValueError, TypeError, AttributeError, ArithmeticError) as error:
        # These files are someone else's structure, which can be wrong in any place.
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(Fault(f"is not valid {format} data: {cause}", file=label)) from None
    if out is not None:
        save(case, out)
    for note in notes:
        warnings.warn(note, InputWarning, stacklevel=2)
    return case
