"""Recurring work that comes less often as it grows, so that it leaves the core to detection."""


def interval(cost: float, share: float, least: float, most: float) -> float:
    """The seconds between runs, so that one of `cost` seconds takes `share` of the time."""
    return min(max(cost / share, least), most)
