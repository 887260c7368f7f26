"""The simulators take longer to make an empty net than to solve a small one, so one is made and then copied."""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import cache
from typing import Any


@cache
def _template(create: Callable[..., Any]) -> Any:
    return create(add_stdtypes=False)


def empty_net(create: Callable[..., Any], **entries: Any) -> Any:
    """`create` is pandapower's or pandapipes' `create_empty_network`."""
    net = copy.deepcopy(_template(create))
    net.update(entries)
    return net
