# One home: one container, with SQLite and the built-in broker. See docs/deployment.md.
#   docker compose -f docker-compose.home.yml run --rm sunledger user add NAME --role admin
#   docker compose -f docker-compose.home.yml up -d
services:
  sunledger:
    build: .
    hostname: sunledger
    init: true
    restart: unless-stopped
    stop_grace_period: 30s
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    logging:
      driver: local
    ports:
      - "127.0.0.1:8750:8750"
      # Devices on the local network log in with their site's password.
      - "1883:1883"
    volumes:
      - data:/data

volumes:
  data:
