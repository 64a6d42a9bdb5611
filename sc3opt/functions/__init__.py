"""Users' functions, wherever they were defined: telling when one has changed, and sending it elsewhere."""

from sc3opt.functions.describing import identity
from sc3opt.functions.shipping import Shipment, import_name, ship

__all__ = ["Shipment", "identity", "import_name", "ship"]
