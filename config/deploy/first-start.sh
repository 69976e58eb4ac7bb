#!/bin/sh
# Makes the passwords, the first admin and Prometheus's token, and starts docker-compose.yml.
# Running it again does only what is left. See docs/deployment.md.
set -eu
cd "$(dirname "$0")/../.."

refuse() {
  echo "Error: $1" >&2
  exit 2
}

admin=${1-}
move=${2-}
case "$admin,$move,$#" in
  [!,-]*,,1 | [!,-]*,--move,2) ;;
  *) refuse "run it as: sh config/deploy/first-start.sh NAME [--move]. NAME is the admin's." ;;
esac

if [ -z "${COMPOSE-}" ]; then
  if docker compose version > /dev/null 2>&1; then
    COMPOSE="docker compose"
  elif command -v docker-compose > /dev/null; then
    COMPOSE=docker-compose
  else
    refuse "install Docker with Compose, or set COMPOSE to the command for it."
  fi
fi
# With no input, since the admin's password may be waiting there.
fleet() { $COMPOSE "$@" < /dev/null; }
home() { $COMPOSE -f docker-compose.home.yml "$@" < /dev/null; }
sunledger() { fleet run --rm -T sunledger "$@"; }
has() { grep -qs "^$1=." .env; }

home build
files=$(home run --rm -T --entrypoint ls sunledger /data)
unmoved=
case $files in
  *moved-to-postgresql*) ;;
  *sunledger.db*) unmoved=yes ;;
esac
if [ "$unmoved" ] && [ ! "$move" ]; then
  refuse "the volume 'data' holds a SQLite store. Add --move to bring it to PostgreSQL, or keep to
one container with: $COMPOSE -f docker-compose.home.yml up -d. Nothing was changed."
fi
if grep -qs '^COMPOSE_FILE=.*home' .env; then
  refuse "take the line COMPOSE_FILE out of .env first. Nothing was changed."
fi

(umask 077 && touch .env)
chmod 600 .env
[ -z "$(tail -c 1 .env)" ] || echo >> .env
for name in DATABASE_PASSWORD BROKER_PASSWORD GRAFANA_PASSWORD; do
  has $name || echo "$name=$(od -An -N20 -tx1 /dev/urandom | tr -d ' \n')" >> .env
done

fleet build
fleet up -d database
tries=0
until fleet exec -T database pg_isready --quiet --host 127.0.0.1 --port 5432; do
  [ $((tries += 1)) -lt 120 ] || refuse "PostgreSQL did not start. See: $COMPOSE logs database"
  sleep 1
done

if [ "$unmoved" ]; then
  home stop sunledger
  sunledger move-to-postgresql
fi

users=$(sunledger user list --json)
if [ "$users" = "[]" ]; then
  [ -t 0 ] && terminal= || terminal=-T
  $COMPOSE run --rm $terminal sunledger user add "$admin" --role admin
fi
if ! has METRICS_TOKEN; then
  token=$(sunledger token add "$admin" --label prometheus --access metrics)
  echo "METRICS_TOKEN=$token" >> .env
fi

fleet up -d
echo "Pages: http://127.0.0.1:8750/, as $admin"
echo "Grafana: http://127.0.0.1:3000/, as admin, with GRAFANA_PASSWORD from .env"
