"""Private. One file a device type: its fields, its equations and its schedule columns."""

from netsim.devices.base import DeviceSpec
from netsim.devices.chp import Chp
from netsim.devices.converter import Converter
from netsim.devices.demand import Demand
from netsim.devices.generator import Generator
from netsim.devices.link import Link
from netsim.devices.renewable import Renewable
from netsim.devices.storage import Storage
from netsim.devices.supply import Supply

DEVICE_TYPES: dict[str, type[DeviceSpec]] = {
    "supply": Supply,
    "demand": Demand,
    "renewable": Renewable,
    "generator": Generator,
    "chp": Chp,
    "converter": Converter,
    "storage": Storage,
    "link": Link,
}
