# From the repository's root: docker build -f deploy/Dockerfile -t streamcpd .
FROM python:3.12-slim AS build
ARG EXTRAS=avro,s3
RUN python -m venv /opt/streamcpd
COPY pyproject.toml README.md LICENSE /source/
COPY streamcpd /source/streamcpd
COPY offline /source/offline
RUN /opt/streamcpd/bin/pip install --no-cache-dir "/source[${EXTRAS}]"

FROM python:3.12-slim
RUN useradd --uid 10001 --no-create-home streamcpd \
    && install -d -o streamcpd /var/lib/streamcpd /var/cache/streamcpd
COPY --from=build /opt/streamcpd /opt/streamcpd
# The detectors are compiled at the first start, for the processor that they then run on.
ENV PATH=/opt/streamcpd/bin:$PATH \
    NUMBA_CACHE_DIR=/var/cache/streamcpd \
    STREAMCPD_METRICS_HOST=0.0.0.0
USER 10001
WORKDIR /var/lib/streamcpd
EXPOSE 9464
HEALTHCHECK --start-period=60s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:9464/healthz', timeout=5)"]
ENTRYPOINT ["streamcpd"]
CMD ["run"]
