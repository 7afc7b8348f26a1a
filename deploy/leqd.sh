#!/bin/sh
# Installed as /usr/local/bin/leqd. Under sudo it runs a command as the service does, with its user and its secrets,
# so that the store never gets a file that the service cannot write.
set -eu

if [ "$(id -u)" != 0 ]; then
    exec /opt/leqd/bin/leqd "$@"
fi
if [ -e /etc/leqd/secrets.env ]; then
    set -a
    . /etc/leqd/secrets.env
    set +a
fi
export HOME=/var/lib/leqd NUMBA_CACHE_DIR=/var/cache/leqd
exec setpriv --reuid=leqd --regid=leqd --init-groups /opt/leqd/bin/leqd "$@"
