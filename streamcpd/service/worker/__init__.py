"""The processes of `streamcpd run`, and their membership of the consumer group."""
