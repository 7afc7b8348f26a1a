# Grafana fills in the variables from its own environment. docs/data.md has the logins for InfluxDB 2 and 3.
apiVersion: 1
datasources:
  - name: leqd
    uid: leqd-influxdb
    type: influxdb
    access: proxy
    url: $LEQD_INFLUX_URL
    user: $LEQD_INFLUX_USER
    jsonData:
      version: InfluxQL
      dbName: $LEQD_INFLUX_DATABASE
      httpMode: GET
    secureJsonData:
      password: $LEQD_INFLUX_PASSWORD
