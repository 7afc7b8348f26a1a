#!/bin/sh
# Writes .env beside this file, with a random password for each login that compose.yaml asks for.
set -eu
cd "$(dirname "$0")"
if [ -e .env ]; then
    echo ".env exists and was left alone: InfluxDB and Grafana keep the passwords of their first start." >&2
    exit 1
fi
umask 077
for name in $(grep -o '{[A-Z_]*_PASSWORD' compose.yaml | tr -d '{' | sort -u); do
    echo "$name=$(od -An -N16 -tx1 /dev/urandom | tr -d ' \n')"
done > .env
