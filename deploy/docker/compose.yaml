# DESK is the folder that `rebalancerd init` made, owned by user 65534. Everything listens on the
# host's loopback, so the same Prometheus settings serve with and without Docker.
# Copy the file of daemon.token_file to ../prometheus/rebalancerd.token, owned by that user too.
x-common: &common
  network_mode: host
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

services:
  rebalancerd:
    <<: *common
    build: { context: ../.., dockerfile: deploy/docker/Dockerfile }
    read_only: true
    init: true
    stop_grace_period: 1m
    tmpfs: [/tmp]
    volumes: ["${DESK:?set DESK to the folder of the settings}:/desk"]
  prometheus:
    <<: *common
    image: prom/prometheus:v2.53.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=1y
      - --web.listen-address=127.0.0.1:9090
    volumes: ["../prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]
  alertmanager:
    <<: *common
    image: prom/alertmanager:v0.27.0
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --web.listen-address=127.0.0.1:9093
      - --cluster.listen-address=
    volumes: ["../prometheus:/etc/alertmanager:ro", "alertmanager:/alertmanager"]
  grafana:
    <<: *common
    image: grafana/grafana:11.1.0
    environment: { GF_SERVER_HTTP_ADDR: 127.0.0.1 }
    volumes:
      - ../grafana/datasource.yml:/etc/grafana/provisioning/datasources/prometheus.yml:ro
      - ../grafana/provider.yml:/etc/grafana/provisioning/dashboards/rebalancerd.yml:ro
      - ../grafana/dashboard.json:/etc/grafana/dashboards/rebalancerd.json:ro
      - grafana:/var/lib/grafana

volumes: { prometheus: {}, alertmanager: {}, grafana: {} }
