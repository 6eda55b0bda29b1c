# For `promtool test rules`. Each alert is seen both quiet and firing.
rule_files: [../../deploy/prometheus/alerts.yaml]
evaluation_interval: 30s

tests:
  - name: a call that waits half a minute pages
    interval: 1m
    input_series:
      - {series: aacn_oldest_undelivered_seconds, values: 0 20 80}
    alert_rule_test:
      - {eval_time: 1m, alertname: CallUndelivered}
      - eval_time: 2m
        alertname: CallUndelivered
        exp_alerts:
          - {exp_labels: {severity: page}, exp_annotations: {summary: A call has waited 1m 20s for its PSAP.}}

  - name: a late canary pages, and so does a missing one
    interval: 1m
    input_series:
      - {series: aacn_canary_age_seconds, values: 10 70 130 190 5 stale}
    alert_rule_test:
      - {eval_time: 1m30s, alertname: CanaryLate}
      - eval_time: 3m
        alertname: CanaryLate
        exp_alerts: &canary
          - {exp_labels: {severity: page}, exp_annotations: {summary: No test call is getting through.}}
      - {eval_time: 4m, alertname: CanaryLate}
      - {eval_time: 6m, alertname: CanaryLate, exp_alerts: *canary}

  - name: lag pages only if it lasts
    interval: 1m
    input_series:
      - {series: 'aacn_log_lag{service="scorer",topic="crash.reported"}', values: 0 500 0 500 500}
    alert_rule_test:
      - {eval_time: 1m30s, alertname: ConsumerLagging}
      - eval_time: 4m
        alertname: ConsumerLagging
        exp_alerts:
          - exp_labels: {severity: page, service: scorer, topic: crash.reported}
            exp_annotations: {summary: scorer is 500 records behind on crash.reported.}

  - name: the first rejection of a cause warns, as do later ones
    interval: 1m
    input_series:
      - {series: 'aacn_rejected_total{cause="too_large"}', values: _ _ 1x20 2}
    alert_rule_test:
      - {eval_time: 1m, alertname: MessagesRejected}
      - eval_time: 2m
        alertname: MessagesRejected
        exp_alerts: &rejected
          - exp_labels: {severity: warning, cause: too_large}
            exp_annotations: {summary: Messages were rejected as too_large. See aacn rejected.}
      - {eval_time: 20m, alertname: MessagesRejected}
      - {eval_time: 23m, alertname: MessagesRejected, exp_alerts: *rejected}

  - name: the first call that needs a person pages at once, and so does a later one
    interval: 1m
    input_series:
      - {series: 'aacn_needs_attention_total{why="overdue"}', values: _ _ 1x10 2}
    alert_rule_test:
      - {eval_time: 1m, alertname: OperatorNeeded}
      - eval_time: 2m
        alertname: OperatorNeeded
        exp_alerts: &needed
          - exp_labels: {severity: page, why: overdue}
            exp_annotations: {summary: A call needs a person (overdue). See aacn psap tasks.}
      - {eval_time: 12m, alertname: OperatorNeeded}
      - {eval_time: 13m, alertname: OperatorNeeded, exp_alerts: *needed}

  - name: a drop pages, but a restart of the broker does not
    interval: 1m
    input_series:
      - {series: aacn_broker_dropped_messages, values: 7 7 0 0 1}
    alert_rule_test:
      - {eval_time: 3m, alertname: BrokerDropping}
      - eval_time: 4m
        alertname: BrokerDropping
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations:
              summary: Mosquitto has dropped messages. Vehicles that do not resend have lost their calls.

  - name: one replica of two warns, the last one pages
    interval: 1m
    input_series:
      - {series: 'up{job="aacn",service="scorer",instance="a"}', values: 1 1 0 0 0 0 stale}
      - {series: 'up{job="aacn",service="scorer",instance="b"}', values: 1x5 stale}
    alert_rule_test:
      - {eval_time: 1m, alertname: ReplicaDown}
      - eval_time: 5m
        alertname: ReplicaDown
        exp_alerts:
          - exp_labels: {severity: warning, service: scorer}
            exp_annotations: {summary: scorer has fewer replicas than it had in the last day.}
      - {eval_time: 5m, alertname: ServiceDown}
      - eval_time: 30m
        alertname: ServiceDown
        exp_alerts:
          - {exp_labels: {severity: page, service: scorer}, exp_annotations: {summary: No replica of scorer answers.}}

  - name: a device that calls too often pages
    interval: 1m
    input_series:
      - {series: aacn_excessive_calls_total, values: 0 0 0 3 3}
    alert_rule_test:
      - {eval_time: 2m, alertname: DeviceCallsTooOften}
      - eval_time: 4m
        alertname: DeviceCallsTooOften
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: "A device is making many live calls. The gateway's log names it, under excessive_calls."}

  - name: a fail-over does not page, but one service that stays alone does
    interval: 1m
    input_series:
      - {series: 'aacn_store_alone_seconds{instance="a"}', values: 0 4 0 45 0}
      - {series: 'aacn_store_alone_seconds{instance="b"}', values: 0 4 0 0 0}
    alert_rule_test:
      - {eval_time: 1m, alertname: StoreAlone}
      - eval_time: 3m
        alertname: StoreAlone
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: "A service has had no second disk for 45s, and can store no call."}
      - {eval_time: 4m, alertname: StoreAlone}

  - name: a copy that is away for a restart does not warn, but one that stays away does
    interval: 1m
    input_series:
      - {series: aacn_store_copies, values: 3 2 3 2 2 2 3}
    alert_rule_test:
      - {eval_time: 1m30s, alertname: StoreCopyMissing}
      - eval_time: 5m
        alertname: StoreCopyMissing
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: Only 2 of 3 disks confirm writes. Mend that machine before another fails.}
      - {eval_time: 6m, alertname: StoreCopyMissing}

  - name: a call of last resort pages
    interval: 1m
    input_series:
      - {series: aacn_last_resort_calls_total, values: 0 0 0 1x15}
    alert_rule_test:
      - {eval_time: 2m, alertname: LastResortCall}
      - eval_time: 3m
        alertname: LastResortCall
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: A PSAP was told of a call that could not be stored. It may get that call twice.}
      - {eval_time: 15m, alertname: LastResortCall}

  - name: a new primary does not page, but two at once do, by name
    interval: 1m
    input_series:
      - {series: 'aacn_store_primary{instance="a", address="one"}', values: 1 stale}
      - {series: 'aacn_store_primary{instance="a", address="two"}', values: _ 1x5}
      - {series: 'aacn_store_primary{instance="b", address="two"}', values: _ 1 1 stale}
      - {series: 'aacn_store_primary{instance="b", address="three"}', values: _ _ _ 1x3}
    alert_rule_test:
      - {eval_time: 2m, alertname: StorePrimaryDisputed}
      - eval_time: 5m
        alertname: StorePrimaryDisputed
        exp_alerts:
          - exp_labels: {severity: page, address: two}
            exp_annotations: {summary: The services disagree on the primary. Some follow two.}
          - exp_labels: {severity: page, address: three}
            exp_annotations: {summary: The services disagree on the primary. Some follow three.}

  - name: one broken broker of several is named
    interval: 1m
    input_series:
      - {series: 'aacn_broker_connected{broker="one"}', values: 1x8}
      - {series: 'aacn_broker_connected{broker="two"}', values: 1 1 0x6}
      - {series: 'aacn_canary_broker_age_seconds{broker="one"}', values: 5x5 200x2}
      - {series: 'aacn_canary_broker_age_seconds{broker="two"}', values: 5 5 60+60x6}
      - {series: aacn_canary_age_seconds, values: 5x5 200x2}
    alert_rule_test:
      - {eval_time: 2m, alertname: BrokerUnreachable}
      - {eval_time: 2m, alertname: BrokerPassesNoCalls}
      - eval_time: 5m
        alertname: BrokerUnreachable
        exp_alerts:
          - exp_labels: {severity: warning, broker: two}
            exp_annotations: {summary: A gateway is not attached to the MQTT broker two.}
      - eval_time: 5m
        alertname: BrokerPassesNoCalls
        exp_alerts:
          - exp_labels: {severity: warning, broker: two}
            exp_annotations: {summary: "Test calls get through, but none through the MQTT broker two."}
      - {eval_time: 8m, alertname: BrokerPassesNoCalls}

  - name: a caller whom nobody attends, or who gets no line, pages
    interval: 1m
    input_series:
      - {series: aacn_voice_vehicles_waiting, values: 0 1 0 1 1 1}
      - {series: 'aacn_sip_calls_total{fate="answered"}', values: 1+1x20}
      - {series: 'aacn_sip_calls_total{fate="data_only"}', values: _ _ _ 1x17}
    alert_rule_test:
      - {eval_time: 2m, alertname: CallerUnattended}
      - {eval_time: 2m, alertname: CallerWithoutVoice}
      - eval_time: 5m
        alertname: CallerUnattended
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations:
              summary: For a minute, occupants have been on the line with neither an operator nor a PSAP.
      - eval_time: 5m
        alertname: CallerWithoutVoice
        exp_alerts:
          - exp_labels: {severity: page}
            exp_annotations: {summary: A vehicle dialled in and got no voice line. The console says why.}
      - {eval_time: 20m, alertname: CallerWithoutVoice}
