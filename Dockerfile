FROM python:3.11-slim

WORKDIR /src
# With Dask, so that one image serves every role and workers run the very same code.
COPY requirements/dask.txt requirements/
RUN pip install --no-cache-dir --require-hashes --no-deps -r requirements/dask.txt
COPY pyproject.toml README.md LICENSE ./
COPY monitor monitor
COPY simulators simulators
COPY config config
# Existing volumes belong to user 999: keep that number.
RUN pip install --no-cache-dir --no-deps --no-build-isolation . \
    && useradd --system --uid 999 --create-home --home-dir /data sunledger \
    && chmod 700 /data

USER 999
WORKDIR /data
ENV SUNLEDGER_HOME=/data PYTHONUNBUFFERED=1
VOLUME /data
EXPOSE 8750 1883
HEALTHCHECK --start-period=60s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8750/healthz')"]
ENTRYPOINT ["sunledger"]
CMD ["serve", "--http-host", "0.0.0.0", "--mqtt-host", "0.0.0.0"]
