"""Clients of Kafka whose every wait is bounded. The offline package uses them too."""
