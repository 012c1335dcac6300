# Prometheus alert rules for Coldflex. Every instance reports the whole fleet, hence the max().
groups:
  - name: coldflex-cloud
    rules:
      - alert: ColdflexUnreachable
        expr: absent(coldflex_stores)
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: No instance answers, or the token is refused. Nobody is told about warm food.
      - alert: ColdflexFoodTooWarm
        expr: max(coldflex_stores_by_food{food="warm"}) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Food is estimated to be over its limit in {{ $value }} stores."
      - alert: ColdflexAirAlarm
        expr: max(coldflex_stores_by_food{food="air-alarm"}) > 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "A case's air has been out of range for half an hour in {{ $value }} stores."
      - alert: ColdflexCaseFault
        expr: max by (kind) (coldflex_open_alerts{kind=~"sensor|wrong-kind|pack"}) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} cases have a {{ $labels.kind }} alert."
      - alert: ColdflexStoresSilent
        expr: max(coldflex_open_alerts{kind="silent"}) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} stores do not report."
      - alert: ColdflexNoLeader
        expr: max(coldflex_leader) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: No instance leads, so nothing is bid or dispatched.
      - alert: ColdflexTradingStalled
        expr: min(coldflex_last_job_age_seconds) > 20 * 60
        labels: {severity: critical}
        annotations:
          summary: No trading job has finished for 20 minutes.
      - alert: ColdflexReserveShort
        expr: max(coldflex_reserve_short) == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: The stores cannot cover the reserve that is sold for the next hour.
      - alert: ColdflexTradingFault
        expr: max by (kind) (coldflex_open_alerts{kind=~"missed-gate|under-delivery"}) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} {{ $labels.kind }} alerts wait to be acknowledged."
      - alert: ColdflexBrokerLost
        expr: coldflex_broker_connected == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has no connection to the MQTT broker."
      - alert: ColdflexWorkFailing
        expr: coldflex_lanes_failing > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Some of the work of {{ $labels.instance }} keeps failing. Its log says why."
      - alert: ColdflexMessagesDropped
        expr: increase(coldflex_messages_dropped_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has dropped messages from stores."
      - alert: ColdflexWebhookStuck
        expr: max(coldflex_webhook_backlog) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Alerts are not reaching the webhook.

  # These apply where Prometheus can reach the gateways' own listeners.
  - name: coldflex-gateways
    rules:
      - alert: ColdflexGatewayStalled
        expr: coldflex_edge_cycle_age_seconds > 15 * 60
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} has finished no control cycle for 15 minutes."
      - alert: ColdflexGatewayLosesSamples
        expr: increase(coldflex_edge_samples_lost_total[1h]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has dropped samples that the cloud never stored."
