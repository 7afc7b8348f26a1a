#!/bin/sh
# Hashes the two logins from the environment, so that no password file is kept with the configuration.
set -eu
umask 077
printf 'leqd:%s\nterminal:%s\n' "$MQTT_LEQD_PASSWORD" "$MQTT_TERMINAL_PASSWORD" > /mosquitto/data/passwords
mosquitto_passwd -U /mosquitto/data/passwords
exec mosquitto -c /mosquitto/config/mosquitto.conf
