# docs/configuration.md explains every key. After a change: docker compose restart leqd
state_dir: /var/lib/leqd
timezone: Europe/Belgrade         # set yours: it decides when day, evening and night begin

http: {listen: "0.0.0.0:8780"}    # inside the container; compose.yaml publishes it on loopback only
mqtt: {host: mosquitto, username: leqd, password: "${MQTT_LEQD_PASSWORD}"}
influxdb:
  url: http://influxdb:8086
  bucket: noise
  username: leqd
  password: "${INFLUX_LEQD_PASSWORD}"
  live_interval: 5

terminals:
  fleet: {driver: mqtt, topic: "nmt/{terminal}"}    # whatever publishes to nmt/NAME becomes the terminal NAME
