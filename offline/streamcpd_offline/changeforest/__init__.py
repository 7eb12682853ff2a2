"""Change points by classification (Londschien, Bühlmann and Kovács, 2023)."""

from streamcpd_offline.changeforest.method import ChangeForest

__all__ = ["ChangeForest"]
