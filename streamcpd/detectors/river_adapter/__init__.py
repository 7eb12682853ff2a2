"""river's own drift detectors, behind streamcpd's interface."""

from streamcpd.detectors.river_adapter.detector import RiverDetector, from_name, river_class

__all__ = ["RiverDetector", "from_name", "river_class"]
