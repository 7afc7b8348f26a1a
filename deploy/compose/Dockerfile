FROM python:3.12-slim AS build
COPY . /source
RUN python -m venv /opt/leqd && /opt/leqd/bin/pip install --no-cache-dir "/source[apprise]"

FROM python:3.12-slim
COPY --from=build /opt/leqd /opt/leqd
RUN useradd --system --user-group --groups dialout --home-dir /var/lib/leqd leqd \
    && install -d -o leqd -g leqd /var/lib/leqd /var/cache/leqd
ENV PATH=/opt/leqd/bin:$PATH NUMBA_CACHE_DIR=/var/cache/leqd
USER leqd
HEALTHCHECK --start-period=5m \
    CMD ["python", "-c", "import urllib.request as r; r.build_opener(r.ProxyHandler({})).open('http://127.0.0.1:8780/healthz')"]
CMD ["leqd", "run", "/etc/leqd/leqd.yaml"]
