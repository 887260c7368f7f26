"""MATPOWER case files, version 2."""

from netsim.importers.matpower.case import read
from netsim.importers.matpower.statements import parse

__all__ = ["parse", "read"]
