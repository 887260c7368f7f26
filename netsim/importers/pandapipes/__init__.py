"""pandapipes nets, of gas or of hot water."""

from __future__ import annotations

from typing import Any

from netsim.importers.draft import Draft
from netsim.importers.pandapipes.gas import read_gas
from netsim.importers.pandapipes.heat import read_heat
from netsim.importers.pandapipes.net import PipeNet


def read(draft: Draft, source: Any) -> None:
    net = PipeNet(draft, source)
    (read_gas if net.fluid.is_gas else read_heat)(draft, net)
