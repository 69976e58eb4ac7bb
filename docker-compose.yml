# Make an admin first; the service will not listen beyond loopback without one:
#   docker compose run --rm sunledger user add NAME --role admin
services:
  sunledger:
    build: .
    init: true
    restart: unless-stopped
    ports:
      - "127.0.0.1:8750:8750"
      # Devices on the local network log in with their site's password.
      - "1883:1883"
    volumes:
      - data:/data

volumes:
  data:
