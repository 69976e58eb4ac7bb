FROM python:3.11-slim

WORKDIR /src
COPY requirements/run.txt requirements/
RUN pip install --no-cache-dir --require-hashes --no-deps -r requirements/run.txt
COPY pyproject.toml README.md LICENSE ./
COPY monitor monitor
COPY simulators simulators
COPY config config
RUN pip install --no-cache-dir --no-deps --no-build-isolation . \
    && useradd --system --create-home --home-dir /data sunledger

USER sunledger
WORKDIR /data
ENV SUNLEDGER_HOME=/data
VOLUME /data
EXPOSE 8750 1883
HEALTHCHECK --start-period=60s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8750/healthz')"]
ENTRYPOINT ["sunledger"]
CMD ["serve", "--http-host", "0.0.0.0", "--mqtt-host", "0.0.0.0"]
