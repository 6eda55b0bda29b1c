groups:
  - name: aacn
    rules:
      - alert: CallUndelivered
        expr: max(aacn_oldest_undelivered_seconds) > 30
        labels: {severity: page}
        annotations:
          summary: A call has waited {{ $value | humanizeDuration }} for its PSAP.

      # A reason's counter is born at 1, which increase() does not see: hence the second half.
      - alert: OperatorNeeded
        expr: >-
          group by (why) (
            increase(aacn_needs_attention_total[5m]) > 0
            or (aacn_needs_attention_total > 0 unless aacn_needs_attention_total offset 5m)
          )
        labels: {severity: page}
        annotations:
          summary: A call needs a person ({{ $labels.why }}). See aacn psap tasks.

      - alert: DeviceCallsTooOften
        expr: sum(increase(aacn_excessive_calls_total[10m])) > 0
        labels: {severity: page}
        annotations:
          summary: A device is making many live calls. The gateway's log names it, under excessive_calls.

      - alert: CanaryLate
        expr: min(aacn_canary_age_seconds) > 100 or absent(aacn_canary_age_seconds)
        for: 30s
        labels: {severity: page}
        annotations:
          summary: No test call is getting through.

      - alert: ConsumerLagging
        expr: max by (service, topic) (aacn_log_lag) > 100
        for: 1m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.service }} is {{ $value }} records behind on {{ $labels.topic }}."

      # A cause's counter is born at 1, which increase() does not see: hence the second half.
      - alert: MessagesRejected
        expr: >-
          group by (cause) (
            increase(aacn_rejected_total[10m]) > 0
            or (aacn_rejected_total > 0 unless aacn_rejected_total offset 10m)
          )
        labels: {severity: warning}
        annotations:
          summary: Messages were rejected as {{ $labels.cause }}. See aacn rejected.

      - alert: BrokerDropping
        expr: max(increase(aacn_broker_dropped_messages[10m])) > 0
        labels: {severity: page}
        annotations:
          summary: Mosquitto has dropped messages. Vehicles that do not resend have lost their calls.

      # A stopped container leaves DNS, so its series ends instead of going to 0.
      - alert: ServiceDown
        expr: group by (service) (last_over_time(up{job="aacn"}[7d])) unless on (service) up{job="aacn"} == 1
        for: 30s
        labels: {severity: page}
        annotations:
          summary: No replica of {{ $labels.service }} answers.

      - alert: ReplicaDown
        expr: count by (service) (up{job="aacn"} == 1) < max_over_time(count by (service) (up{job="aacn"} == 1)[1d:1m])
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.service }} has fewer replicas than it had in the last day."

      # A fail-over takes a few seconds, and must not page.
      - alert: StoreAlone
        expr: max(aacn_store_alone_seconds) > 10
        labels: {severity: page}
        annotations:
          summary: A service has had no second disk for {{ $value | humanizeDuration }}, and can store no call.

      - alert: StoreCopyMissing
        expr: min(aacn_store_copies) < 3
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: Only {{ $value }} of 3 disks confirm writes. Mend that machine before another fails.

      - alert: StorePrimaryDisputed
        expr: group by (address) (aacn_store_primary) and on () count(group by (address) (aacn_store_primary)) > 1
        for: 30s
        labels: {severity: page}
        annotations:
          summary: The services disagree on the primary. Some follow {{ $labels.address }}.

      - alert: BrokerUnreachable
        expr: min by (broker) (aacn_broker_connected) == 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: A gateway is not attached to the MQTT broker {{ $labels.broker }}.

      # CanaryLate is content with any one broker.
      - alert: BrokerPassesNoCalls
        expr: min by (broker) (aacn_canary_broker_age_seconds) > 100 and on () min(aacn_canary_age_seconds) <= 100
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: Test calls get through, but none through the MQTT broker {{ $labels.broker }}.

      - alert: LastResortCall
        expr: sum(increase(aacn_last_resort_calls_total[10m])) > 0
        labels: {severity: page}
        annotations:
          summary: A PSAP was told of a call that could not be stored. It may get that call twice.

      - alert: CallerUnattended
        expr: max(aacn_voice_vehicles_waiting) > 0
        for: 1m
        labels: {severity: page}
        annotations:
          summary: For a minute, occupants have been on the line with neither an operator nor a PSAP.

      # A fate's counter is born at 1, which increase() does not see: hence the second half.
      - alert: CallerWithoutVoice
        expr: >-
          group(
            increase(aacn_sip_calls_total{fate="data_only"}[10m]) > 0
            or (aacn_sip_calls_total{fate="data_only"} > 0 unless aacn_sip_calls_total offset 10m)
          )
        labels: {severity: page}
        annotations:
          summary: A vehicle dialled in and got no voice line. The console says why.
