# For `promtool test rules`. Each series is healthy for twenty minutes, in trouble for twenty, and then healthy again.
rule_files: [../../deploy/prometheus/trdlab.rules.yml]
evaluation_interval: 1m
tests:
  - interval: 1m
    input_series:
      - {series: 'trdlab_broker_up', values: 1x62}
      - {series: 'up{job="trdlab"}', values: 1x19 0x19 1x22}
      - {series: 'trdlab_station_up{station="a"}', values: 1x19 0x19 1x22}
      - {series: 'trdlab_agents{kind="storage"}', values: 1x19 stale _x19 1x22}
      - {series: 'trdlab_agents{kind="sequencer"}', values: 1x19 stale _x19 1x22}
      - {series: 'trdlab_agents{kind="console"}', values: 1x5 stale}
      - {series: 'trdlab_station_verification_passed{station="a"}', values: 1x19 0x19 1x22}
      - {series: 'trdlab_station_calibration_age_seconds{station="a"}', values: 81600+60x39 0+60x22}
      - {series: 'trdlab_station_bias_unconfirmed{station="a"}', values: 0x19 1x19 0x22}
      - {series: 'trdlab_station_prompt{station="a"}', values: 1x39 0x22}
      - {series: 'trdlab_station_sweeps_total{station="a"}', values: 0+1x19 20x42}
      - {series: 'trdlab_station_unstored{station="a"}', values: 100-2x19 70+1x19 0x22}
      - {series: 'trdlab_agent_disk_free_bytes{agent="a",host="h"}', values: 2e9x19 5e8x19 2e9x22}
      - {series: 'trdlab_agent_disk_free_bytes{agent="b",host="h"}', values: 2e9x19 5e8x19 2e9x22}
      - {series: 'trdlab_alerts_open{kind="drift",station="a"}', values: _x20 1x19 stale}
      - {series: 'trdlab_alerts_undelivered', values: 0x19 3x19 0x22}
      - {series: 'trdlab_lot_yield{lot="x"}', values: 0.5x39 0.9x22}
      - {series: 'trdlab_lot_judged_parts{lot="x"}', values: 0+1x62}
      - {series: 'trdlab_lot_stalled{lot="x"}', values: 0x19 1x19 0x22}
      - {series: 'trdlab_lot_held_up{lot="x"}', values: 0x19 1x19 0x22}
      - {series: 'trdlab_lot_ended{lot="x"}', values: 0x62}
      - {series: 'trdlab_lot_ended{lot="y"}', values: _x33 1x29}
    promql_expr_test:
      - {eval_time: 18m, expr: 'ALERTS{alertstate="firing"}', exp_samples: []}
      - eval_time: 35m
        expr: count by (kind) (ALERTS{alertstate="firing"})
        exp_samples:
          - {labels: '{kind="verification-failed"}', value: 1}
          - {labels: '{kind="calibration-expiring"}', value: 1}
          - {labels: '{kind="drift"}', value: 1}
          - {labels: '{kind="yield-low"}', value: 1}
          - {labels: '{kind="lot-finished"}', value: 1}
          - {labels: '{kind="lot-stalled"}', value: 2}
          - {labels: '{kind="prompt-waiting"}', value: 1}
          - {labels: '{kind="agent-lost"}', value: 4}
          - {labels: '{kind="records-waiting"}', value: 1}
          - {labels: '{kind="disk-low"}', value: 1}
          - {labels: '{kind="bias-unconfirmed"}', value: 1}
          - {labels: '{}', value: 1}
      - {eval_time: 45m, expr: 'ALERTS{alertstate="firing"}', exp_samples: []}
