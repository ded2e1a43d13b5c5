apiVersion: 1
datasources:
  - name: Mizumori
    uid: mizumori
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    isDefault: true
    user: grafana
    jsonData: {dbName: mizumori, httpMode: POST}
    secureJsonData:
      password: $GF_MIZUMORI_INFLUX_PASSWORD
