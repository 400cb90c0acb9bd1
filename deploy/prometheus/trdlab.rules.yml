# The conditions of docs/alerts.md, on the web agent's /metrics. The numbers are the defaults of [alerts].
# The rules expect the scrape job to be named trdlab.
groups:
  - name: trdlab
    rules:
      - alert: TrdlabVerificationFailed
        expr: trdlab_station_verification_passed == 0
        labels: {kind: verification-failed, severity: critical}
        annotations: {summary: "{{ $labels.station }} failed its last verification, so its results may be wrong."}

      - alert: TrdlabCalibrationExpiring
        expr: trdlab_station_calibration_age_seconds >= 23 * 3600
        labels: {kind: calibration-expiring, severity: warning}
        annotations: {summary: "The calibration of {{ $labels.station }} is {{ $value | humanizeDuration }} old."}

      # The rule needs the station's history, so this one metric comes from the alerts agent.
      - alert: TrdlabDrift
        expr: trdlab_alerts_open{kind="drift"} > 0
        labels: {kind: drift, severity: warning}
        annotations: {summary: "{{ $labels.station }} has moved from its own past or from the other stations."}

      - alert: TrdlabYieldLow
        expr: trdlab_lot_yield < 0.8 and trdlab_lot_judged_parts >= 20 and trdlab_lot_ended == 0
        labels: {kind: yield-low, severity: warning}
        annotations: {summary: "Lot {{ $labels.lot }} has a yield of {{ $value | humanizePercentage }}."}

      # It fires for the five minutes after a lot is first seen to have ended.
      - alert: TrdlabLotFinished
        expr: trdlab_lot_ended == 1 unless last_over_time(trdlab_lot_ended[1d] offset 5m) == 1
        labels: {kind: lot-finished, severity: info}
        annotations: {summary: "Lot {{ $labels.lot }} has ended."}

      - alert: TrdlabLotStalled
        expr: trdlab_lot_stalled == 1
        labels: {kind: lot-stalled, severity: warning}
        annotations: {summary: "Lot {{ $labels.lot }} cannot go on without a hand."}

      - alert: TrdlabLotHeldUp
        expr: trdlab_lot_held_up == 1 and trdlab_lot_ended == 0
        for: 5m
        labels: {kind: lot-stalled, severity: warning}
        annotations: {summary: "Lot {{ $labels.lot }} waits for storage, a station or its script."}

      # A scrape cannot tell one prompt from the next, but an operator who answers them makes sweeps.
      - alert: TrdlabPromptWaiting
        expr: min_over_time(trdlab_station_prompt[5m]) == 1 and changes(trdlab_station_sweeps_total[5m]) == 0
          and trdlab_station_prompt offset 5m == 1
        labels: {kind: prompt-waiting, severity: warning}
        annotations: {summary: "{{ $labels.station }} has waited five minutes for an answer to a prompt."}

      - alert: TrdlabStationLost
        expr: trdlab_station_up == 0 and on (job, instance) trdlab_broker_up == 1
        for: 30s
        labels: {kind: agent-lost, severity: critical}
        annotations: {summary: "The {{ $labels.station }} agent is not running."}

      - alert: TrdlabAgentLost
        expr: >-
          label_replace(
            (max_over_time(trdlab_agents{kind!~"console|simulator|instrument"}[7d]) unless trdlab_agents)
              and on (job, instance) trdlab_broker_up == 1,
            "agent", "$1", "kind", "(.*)")
        for: 30s
        labels: {kind: agent-lost, severity: critical}
        annotations: {summary: "The {{ $labels.agent }} agent is not running."}

      - alert: TrdlabBrokerLost
        expr: trdlab_broker_up == 0 or up{job="trdlab"} == 0
        for: 30s
        labels: {kind: agent-lost, severity: critical}
        annotations: {summary: "The broker or the web agent does not answer."}

      - alert: TrdlabRecordsWaiting
        expr: trdlab_station_unstored > 0 and resets(trdlab_station_unstored[1m]) == 0
        for: 1m
        labels: {kind: records-waiting, severity: warning}
        annotations: {summary: "{{ $value }} record(s) wait on the disk of {{ $labels.station }}."}

      - alert: TrdlabDiskLow
        expr: min by (job, instance, host) (trdlab_agent_disk_free_bytes) < 1e9
        labels: {kind: disk-low, severity: warning}
        annotations: {summary: "The machine {{ $labels.host }} has {{ $value | humanize }}B free for records."}

      - alert: TrdlabBiasUnconfirmed
        expr: trdlab_station_bias_unconfirmed == 1
        labels: {kind: bias-unconfirmed, severity: critical}
        annotations: {summary: "The bias of {{ $labels.station }} may still be on: do not touch the fixture."}

      - alert: TrdlabAlertsUndelivered
        expr: trdlab_alerts_undelivered > 0
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "The alerts agent cannot reach a receiver: see trdlab status."}
