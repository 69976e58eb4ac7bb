#!/bin/sh
# Runs in the broker's container. See docs/deployment.md.
#   broker.sh login SITE [TOPIC]...   a new password, or the one in SITE_PASSWORD
#   broker.sh remove SITE
set -eu
umask 077
cd /mosquitto/data
# No site can be called this, since an id starts with a letter or digit.
service=_service

refuse() {
  echo "Error: $1" >&2
  exit 2
}

check_site() {
  case $1 in
    '' | [_-]* | *[!A-Za-z0-9_-]*) refuse "give a site's id, as \`sunledger site list\` shows it." ;;
  esac
}

check_line() {
  case $1 in
    '' | *[[:cntrl:]]*) refuse "$2 must be one line of text." ;;
  esac
}

# By way of a file, since every user of the host can see a command's arguments.
save_password() {
  printf '%s:%s\n' "$1" "$2" > "logins/$1.new"
  mosquitto_passwd -U "logins/$1.new"
  mv "logins/$1.new" "logins/$1.password"
}

# Each login has files of its own, from which Mosquitto's two are put together.
assemble() {
  find logins -name '*.password' -exec cat {} + > "passwords.$$"
  {
    printf 'pattern readwrite sunledger/%%u/#\n'
    printf 'user %s\ntopic readwrite #\ntopic read $SYS/#\n' "$service"
    find logins -name '*.rights' -exec cat {} +
  } > "rights.$$"
  mv "passwords.$$" passwords
  mv "rights.$$" rights
}

reload() {
  assemble
  kill -HUP "$(cat pid)"
}

action=${1-}
case $action in
  start)
    mkdir -p logins
    save_password "$service" "$BROKER_PASSWORD"
    assemble
    printf -- '-u %s\n-P %s\n' "$service" "$BROKER_PASSWORD" > mosquitto_sub
    echo $$ > pid
    exec mosquitto -c /mosquitto/config/mosquitto.conf
    ;;
  check)
    # mosquitto_sub reads its login from the file of that name.
    XDG_CONFIG_HOME=$PWD exec mosquitto_sub -h 127.0.0.1 -p 1883 -t '$SYS/broker/version' -E -W 5
    ;;
  login)
    check_site "${2-}"
    site=$2
    shift 2
    for topic; do
      check_line "$topic" "A topic"
      case $topic in
        sunledger/* | [#+\$]* | *\#?* | *[!/][#+]* | *+[!/]*)
          refuse "'$topic' cannot be given. Write a device's own topics, like 'tele/plug/#'. Those under sunledger/$site/ need no mention."
          ;;
      esac
    done
    password=${SITE_PASSWORD:-$(od -An -N15 -tx1 /dev/urandom | tr -d ' \n')}
    check_line "$password" SITE_PASSWORD
    save_password "$site" "$password"
    # With no topics named, those given before stay.
    if [ $# -gt 0 ]; then
      { echo "user $site" && printf 'topic readwrite %s\n' "$@"; } > "logins/$site.rights"
    fi
    reload
    printf 'username: %s\npassword: %s\n' "$site" "$password"
    ;;
  remove)
    check_site "${2-}"
    [ -e "logins/$2.password" ] || refuse "'$2' has no login."
    rm -f "logins/$2.password" "logins/$2.rights"
    reload
    ;;
  *) refuse "use \`broker.sh login SITE [TOPIC]...\` or \`broker.sh remove SITE\`." ;;
esac
