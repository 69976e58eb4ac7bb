# A fleet: the roles apart, on PostgreSQL and Mosquitto, with Prometheus and Grafana.
#   sh config/deploy/first-start.sh NAME
# For one container, use docker-compose.home.yml. docs/deployment.md covers both.

x-confined: &confined
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # This driver rotates its files.
  logging:
    driver: local

x-store: &store
  SUNLEDGER_DATABASE_URL: postgresql://sunledger@database:5432/sunledger
  PGPASSWORD: &database-password ${DATABASE_PASSWORD:?Run sh config/deploy/first-start.sh NAME. For one container, as with an existing SQLite store, add -f docker-compose.home.yml}
  SUNLEDGER_LOG_LEVEL: ${SUNLEDGER_LOG_LEVEL:-}

x-program: &program
  <<: *confined
  build: .
  init: true
  read_only: true
  tmpfs: [/tmp]
  stop_grace_period: 30s

# Each role has a fixed host name, by which the store knows it again after a restart.
x-role: &role
  <<: *program
  environment:
    <<: *store
    SUNLEDGER_BROKER: mqtt://_service@broker:1883
    SUNLEDGER_BROKER_PASSWORD: &broker-password ${BROKER_PASSWORD:?Run sh config/deploy/first-start.sh NAME. For one container, as with an existing SQLite store, add -f docker-compose.home.yml}
    SUNLEDGER_DASK_ADDRESS: ${SUNLEDGER_DASK_ADDRESS:-}
    SUNLEDGER_OPEN_METEO_KEY: ${SUNLEDGER_OPEN_METEO_KEY:-}
  volumes:
    - data:/data
  networks: [backend, mqtt, monitoring]
  depends_on:
    database: {condition: service_healthy}

x-probe: &probe
  interval: 15s
  timeout: 10s
  retries: 4
  start_period: 2m

services:
  # The pages and the API. Commands run here too: docker compose run --rm sunledger doctor
  sunledger:
    <<: *role
    hostname: sunledger
    command: [serve, --role, web, --http-host, 0.0.0.0, --http-port, "8750"]
    ports:
      - "127.0.0.1:8750:8750"
    healthcheck:
      <<: *probe
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8750/healthz')"]

  ingest:
    <<: *role
    hostname: ingest
    command: [serve, --role, ingest, --http-host, 0.0.0.0, --http-port, "8751"]
    depends_on:
      database: {condition: service_healthy}
      broker: {condition: service_healthy}
    healthcheck:
      <<: *probe
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8751/healthz')"]

  scheduler:
    <<: *role
    hostname: scheduler
    command: [serve, --role, scheduler, --http-host, 0.0.0.0, --http-port, "8752"]
    healthcheck:
      <<: *probe
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8752/healthz')"]

  database:
    <<: *confined
    image: postgres:17
    user: postgres
    command: [postgres, -c, shared_buffers=512MB, -c, max_wal_size=4GB]
    environment:
      POSTGRES_USER: sunledger
      POSTGRES_PASSWORD: *database-password
      POSTGRES_INITDB_ARGS: --data-checksums --encoding=UTF8 --auth-host=scram-sha-256
    shm_size: 256m
    stop_grace_period: 2m
    volumes:
      - database:/var/lib/postgresql/data
    networks: [backend]
    healthcheck:
      <<: *probe
      # By TCP, since the server that sets a new database up answers on its socket.
      test: [CMD, pg_isready, --host, 127.0.0.1, --port, "5432", --username, sunledger]

  broker:
    <<: *confined
    image: eclipse-mosquitto:2.0.22
    user: "1883:1883"
    entrypoint: [sh, /mosquitto/config/broker.sh]
    command: [start]
    environment:
      BROKER_PASSWORD: *broker-password
    # It saves its queue when it stops.
    stop_grace_period: 2m
    ulimits:
      nofile: 65536
    ports:
      - "1883:1883"
    volumes:
      - ./config/deploy/mosquitto:/mosquitto/config:ro
      - broker:/mosquitto/data
    networks: [mqtt]
    healthcheck:
      <<: *probe
      test: [CMD, sh, /mosquitto/config/broker.sh, check]

  prometheus:
    <<: *confined
    image: prom/prometheus:v3.5.0
    user: nobody
    # It takes a token only from a file, and a file of the host's would have another owner.
    entrypoint:
      - sh
      - -ec
      - |
        umask 077
        printf %s "$$METRICS_TOKEN" > /prometheus/sunledger.token
        exec prometheus --config.file=/etc/prometheus/prometheus.yml \
          --storage.tsdb.path=/prometheus/data --web.listen-address=0.0.0.0:9090
    environment:
      METRICS_TOKEN: ${METRICS_TOKEN:-}
    # It has no login and holds every site's money, so only Grafana is offered.
    volumes:
      - ./config/deploy/prometheus/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./config/deploy/alerts.yml:/etc/prometheus/alerts.yml:ro
      - prometheus:/prometheus
    networks: [monitoring]
    healthcheck:
      <<: *probe
      test: [CMD, promtool, query, instant, "http://127.0.0.1:9090", "1"]

  grafana:
    <<: *confined
    image: grafana/grafana:12.1.1
    user: "472"
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?Run sh config/deploy/first-start.sh NAME. For one container, as with an existing SQLite store, add -f docker-compose.home.yml}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    ports:
      - "127.0.0.1:3000:3000"
    volumes:
      - ./config/deploy/grafana/datasources:/etc/grafana/provisioning/datasources:ro
      - ./config/deploy/grafana/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./config/deploy/grafana-dashboard.json:/etc/grafana/dashboards/sunledger.json:ro
      - grafana:/var/lib/grafana
    networks: [monitoring]
    healthcheck:
      <<: *probe
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]

  # Adds the site 'simulated', and publishes made-up readings for it.
  simulator:
    <<: *role
    profiles: [simulator]
    entrypoint:
      - sh
      - -ec
      - |
        sunledger site add /etc/sunledger/simulated-site.toml
        exec sunledger simulate simulated --broker "$$SUNLEDGER_BROKER"
    volumes:
      - ./config/deploy/simulated-site.toml:/etc/sunledger/simulated-site.toml:ro
    depends_on:
      ingest: {condition: service_healthy}
    # It listens on no port.
    healthcheck:
      disable: true

  # Dask has no login, and runs whatever it is sent: never publish these services' ports.
  dask-scheduler:
    <<: *program
    profiles: [dask]
    entrypoint: [dask, scheduler]
    command: [--host, 0.0.0.0, --port, "8786", --no-dashboard, --dashboard-address, "127.0.0.1:8787"]
    networks: [backend]
    healthcheck:
      <<: *probe
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8787/health')"]

  dask-worker:
    <<: *program
    profiles: [dask]
    entrypoint: [dask, worker]
    # The engine restarts a worker that dies, so it needs no nanny.
    command: ["tcp://dask-scheduler:8786", --host, 0.0.0.0, --nthreads, "1", --no-nanny,
      --no-dashboard, --dashboard-address, "127.0.0.1:8788"]
    environment:
      <<: *store
      SUNLEDGER_OPEN_METEO_KEY: ${SUNLEDGER_OPEN_METEO_KEY:-}
      OMP_NUM_THREADS: "1"
    networks: [backend]
    depends_on:
      database: {condition: service_healthy}
      dask-scheduler: {condition: service_healthy}
    healthcheck:
      <<: *probe
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://127.0.0.1:8788/health')"]

# The broker, which faces the devices, can reach neither the database nor Dask.
networks:
  backend:
  mqtt:
  monitoring:

volumes:
  data:
  database:
  broker:
  prometheus:
  grafana:
