"""`streamcpd review`: an ICPD session over sensors, kept on disk and served as a page."""
