# promtool test rules scripts/prometheus/alerts_test.yml
# Each alert fires for the job "ring" and stays quiet for its near miss, "ring-well".
rule_files: [alerts.yml]
evaluation_interval: 1m

tests:
  - interval: 1m
    input_series:
      - {series: 'ring_memgest_lost_shards{job="ring",instance="a",memgest="m"}', values: 1x40}
      - {series: 'ring_memgest_lost_shards{job="ring-well",instance="a",memgest="m"}', values: 0x40}
    alert_rule_test:
      - alertname: RingDataLost
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: critical, job: ring, memgest: m}
            exp_annotations: {summary: "Memgest m has lost keys."}

  - interval: 1m
    input_series:
      - {series: 'ring_cluster_health{job="ring",instance="a",health="unavailable"}', values: 1x40}
      - {series: 'ring_cluster_health{job="ring",instance="a",health="ok"}', values: 0x40}
      - {series: 'ring_cluster_health{job="ring-well",instance="a",health="unavailable"}', values: 0x40}
      - {series: 'ring_cluster_health{job="ring-well",instance="a",health="ok"}', values: 1x40}
    alert_rule_test:
      - alertname: RingUnavailable
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: critical, job: ring}
            exp_annotations: {summary: "Some slots are not being served."}

  - interval: 1m
    input_series:
      - {series: 'ring_memgest_survives_now{job="ring",instance="a",memgest="m"}', values: 0x40}
      - {series: 'ring_memgest_survives{job="ring",instance="a",memgest="m"}', values: 2x40}
      - {series: 'ring_memgest_survives_now{job="ring-well",instance="a",memgest="m"}', values: 0x40}
      - {series: 'ring_memgest_survives{job="ring-well",instance="a",memgest="m"}', values: 0x40}
    alert_rule_test:
      - alertname: RingNoRedundancyLeft
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: critical, job: ring, memgest: m}
            exp_annotations: {summary: "One more failure may lose keys of memgest m."}

  - interval: 1m
    input_series:
      - {series: 'ring_cluster_health{job="ring",instance="a",health="degraded"}', values: 1x40}
      - {series: 'ring_cluster_health{job="ring-well",instance="a",health="degraded"}', values: 0x30 1x10}
    alert_rule_test:
      - alertname: RingDegraded
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, job: ring}
            exp_annotations: {summary: "The cluster has less redundancy than its schemes state."}

  - interval: 1m
    input_series:
      - {series: 'ring_leader_active{job="ring",instance="a"}', values: 0x40}
      - {series: 'ring_leader_active{job="ring",instance="b"}', values: 0x40}
      - {series: 'ring_leader_active{job="ring-well",instance="a"}', values: 0x40}
      - {series: 'ring_leader_active{job="ring-well",instance="b"}', values: 1x40}
    alert_rule_test:
      - alertname: RingNoActiveLeader
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: critical, job: ring}
            exp_annotations: {summary: "No leader is active, so nothing can fail over."}

  - interval: 1m
    input_series:
      - {series: 'ring_leader_term{job="ring",instance="a"}', values: 1+1x40}
      - {series: 'ring_leader_term{job="ring-well",instance="a"}', values: 1x30 2x10}
    alert_rule_test:
      - alertname: RingLeaderFlapping
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, job: ring}
            exp_annotations: {summary: "The leaders keep holding elections."}

  - interval: 1m
    input_series:
      - {series: 'ring_leader_disk_failing{job="ring",instance="a"}', values: 1x40}
      - {series: 'ring_leader_disk_free_bytes{job="ring",instance="a"}', values: 0x40}
      - {series: 'ring_leader_disk_failing{job="ring",instance="b"}', values: 0x40}
      - {series: 'ring_leader_disk_free_bytes{job="ring",instance="b"}', values: 200000000x40}
      - {series: 'ring_leader_disk_failing{job="ring-well",instance="a"}', values: 0x40}
      - {series: 'ring_leader_disk_free_bytes{job="ring-well",instance="a"}', values: 300000000x40}
    alert_rule_test:
      - alertname: RingLeaderDiskFailing
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: critical, job: ring, instance: a}
            exp_annotations: {summary: "Leader a cannot write its data directory, and takes no part."}
      - alertname: RingLeaderDiskLow
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, job: ring, instance: b}
            exp_annotations: {summary: "Leader b has less than 256 MiB left for its data directory."}

  - interval: 1m
    input_series:
      - {series: 'up{job="ring",instance="a"}', values: 0x40}
      - {series: 'up{job="other",instance="b"}', values: 0x40}
      - {series: 'up{job="ring-well",instance="a"}', values: 1x40}
    alert_rule_test:
      - alertname: RingProcessDown
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, job: ring, instance: a}
            exp_annotations: {summary: "a cannot be scraped."}

  - interval: 1m
    input_series:
      - {series: 'ring_loop_turning{job="ring",instance="a"}', values: 0x40}
      - {series: 'ring_loop_turning{job="ring-well",instance="a"}', values: 1x40}
    alert_rule_test:
      - alertname: RingLoopStuck
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: critical, job: ring, instance: a}
            exp_annotations: {summary: "The main loop of a is not turning."}

  - interval: 1m
    input_series:
      - {series: 'ring_ready{job="ring",instance="a"}', values: 0x40}
      - {series: 'ring_loop_turning{job="ring",instance="a"}', values: 1x40}
      - {series: 'ring_ready{job="ring-well",instance="a"}', values: 0x20 1x20}
      - {series: 'ring_loop_turning{job="ring-well",instance="a"}', values: 1x40}
    alert_rule_test:
      - alertname: RingNotReady
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, job: ring, instance: a}
            exp_annotations: {summary: "a runs but is not ready."}

  - interval: 1m
    input_series:
      - {series: 'ring_cluster_node_state{job="ring",instance="a",node="n",role="coord",state="down"}', values: 1x40}
      - {series: 'ring_cluster_node_state{job="ring",instance="a",node="n",role="coord",state="up"}', values: 0x40}
      - {series: 'ring_cluster_node_state{job="ring-well",instance="a",node="n",role="coord",state="down"}', values: 0x40}
      - {series: 'ring_cluster_node_state{job="ring-well",instance="a",node="n",role="coord",state="up"}', values: 1x40}
    alert_rule_test:
      - alertname: RingNodeDown
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, job: ring, node: "n"}
            exp_annotations: {summary: "The active leader does not hear n."}

  - interval: 1m
    input_series:
      - {series: 'ring_node_missed_peers{job="ring",instance="a"}', values: 1x40}
      - {series: 'ring_node_has_leader{job="ring",instance="a"}', values: 1x40}
      - {series: 'ring_node_missed_peers{job="ring-well",instance="a"}', values: 0x40}
      - {series: 'ring_node_has_leader{job="ring-well",instance="a"}', values: 1x40}
    alert_rule_test:
      - alertname: RingPeersUnreachable
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, job: ring, instance: a}
            exp_annotations: {summary: "a cannot reach some peers, or the active leader."}

  - interval: 1m
    input_series:
      - {series: 'ring_cluster_rebuild_bytes{job="ring",instance="a"}', values: 100x40}
      - {series: 'ring_cluster_rebuild_done_bytes{job="ring",instance="a"}', values: 7x40}
      - {series: 'ring_cluster_rebuild_bytes{job="ring-well",instance="a"}', values: 100x40}
      - {series: 'ring_cluster_rebuild_done_bytes{job="ring-well",instance="a"}', values: 0+1x40}
    alert_rule_test:
      - alertname: RingRebuildStalled
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, job: ring}
            exp_annotations: {summary: "A rebuild makes no progress."}

  - interval: 1m
    input_series:
      - {series: 'ring_cluster_plan_running{job="ring",instance="a"}', values: 1x40}
      - {series: 'ring_cluster_plan_remaining_slots{job="ring",instance="a"}', values: 9x40}
      - {series: 'ring_cluster_plan_done_bytes{job="ring",instance="a"}', values: 0x40}
      - {series: 'ring_cluster_rebuild_done_bytes{job="ring",instance="a"}', values: 0x40}
      - {series: 'ring_cluster_plan_running{job="ring-well",instance="a"}', values: 1x40}
      - {series: 'ring_cluster_plan_remaining_slots{job="ring-well",instance="a"}', values: 900-10x40}
      - {series: 'ring_cluster_plan_done_bytes{job="ring-well",instance="a"}', values: 0x40}
      - {series: 'ring_cluster_rebuild_done_bytes{job="ring-well",instance="a"}', values: 0x40}
    alert_rule_test:
      - alertname: RingPlanStalled
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, job: ring}
            exp_annotations: {summary: "A committed plan makes no progress."}

  - interval: 1m
    input_series:
      - {series: 'ring_node_memory_bytes{job="ring",instance="a"}', values: 90x40}
      - {series: 'ring_node_max_memory_bytes{job="ring",instance="a"}', values: 100x40}
      - {series: 'ring_node_evicted_keys_total{job="ring",instance="a"}', values: 0x40}
      - {series: 'ring_node_memory_bytes{job="ring-well",instance="a"}', values: 90x40}
      - {series: 'ring_node_max_memory_bytes{job="ring-well",instance="a"}', values: 100x40}
      - {series: 'ring_node_evicted_keys_total{job="ring-well",instance="a"}', values: 0+5x40}
    alert_rule_test:
      - alertname: RingMemoryHigh
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, job: ring, instance: a}
            exp_annotations: {summary: "a is near its --max-memory."}

  - interval: 1m
    input_series:
      - {series: 'ring_node_errors_total{job="ring",instance="a",code="OOM"}', values: 0x38 3x2}
      - {series: 'ring_node_errors_total{job="ring-well",instance="a",code="OOM"}', values: 3x40}
    alert_rule_test:
      - alertname: RingOutOfMemory
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: critical, job: ring, instance: a, code: OOM}
            exp_annotations: {summary: "a refuses writes for lack of memory."}

  - interval: 1m
    input_series:
      - {series: 'ring_node_errors_total{job="ring",instance="a",code="UNKNOWN"}', values: 0+2x40}
      - {series: 'ring_node_errors_total{job="ring",instance="a",code="MOVED"}', values: 0+9x40}
      - {series: 'ring_node_errors_total{job="ring-well",instance="a",code="UNKNOWN"}', values: 0x38 2x2}
      - {series: 'ring_node_errors_total{job="ring-well",instance="a",code="MOVED"}', values: 0+9x40}
    alert_rule_test:
      - alertname: RingRequestsFailing
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, job: ring, instance: a}
            exp_annotations: {summary: "a keeps giving up on requests."}

  - interval: 1m
    input_series:
      - {series: 'ring_node_reply_wait_seconds_bucket{job="ring",instance="a",le="0.0512"}', values: 0+90x40}
      - {series: 'ring_node_reply_wait_seconds_bucket{job="ring",instance="a",le="0.4096"}', values: 0+100x40}
      - {series: 'ring_node_reply_wait_seconds_bucket{job="ring",instance="a",le="+Inf"}', values: 0+100x40}
      - {series: 'ring_node_reply_wait_seconds_bucket{job="ring-well",instance="a",le="0.0512"}', values: 0+100x40}
      - {series: 'ring_node_reply_wait_seconds_bucket{job="ring-well",instance="a",le="0.4096"}', values: 0+100x40}
      - {series: 'ring_node_reply_wait_seconds_bucket{job="ring-well",instance="a",le="+Inf"}', values: 0+100x40}
    alert_rule_test:
      - alertname: RingSlowReplies
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, job: ring, instance: a}
            exp_annotations: {summary: "One reply in a hundred waits over 100 ms on a."}

  - interval: 1m
    input_series:
      - {series: 'ring_node_turn_seconds_sum{job="ring",instance="a"}', values: 0+58x40}
      - {series: 'ring_node_turn_seconds_sum{job="ring-well",instance="a"}', values: 0+30x40}
    alert_rule_test:
      - alertname: RingNodeSaturated
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, job: ring, instance: a}
            exp_annotations: {summary: "The one thread of a is fully busy."}

  - interval: 1m
    input_series:
      - {series: 'ring_node_clients_dropped_total{job="ring",instance="a",limit="max-clients"}', values: 0+1x40}
      - {series: 'ring_node_clients_dropped_total{job="ring-well",instance="a",limit="max-clients"}', values: 4x40}
    alert_rule_test:
      - alertname: RingClientsDropped
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, job: ring, instance: a, limit: max-clients}
            exp_annotations: {summary: "a drops clients at --max-clients."}

  - interval: 1m
    input_series:
      - {series: 'ring_cluster_damaged_blocks_total{job="ring",instance="a",node="n"}', values: 0x10 1x30}
      - {series: 'ring_cluster_damaged_blocks_total{job="ring-well",instance="a",node="n"}', values: 1x40}
      - {series: 'ring_cluster_scrub_unrepaired{job="ring",instance="a"}', values: 1x40}
      - {series: 'ring_cluster_scrub_unrepaired{job="ring-well",instance="a"}', values: 1x10 0x30}
    alert_rule_test:
      - alertname: RingMemoryDamaged
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, job: ring, node: "n"}
            exp_annotations: {summary: "Memory of n has changed by itself."}
      - alertname: RingDamageUnrepaired
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: critical, job: ring}
            exp_annotations: {summary: "The last scrub left damage unrepaired."}

  - interval: 1m
    input_series:
      - {series: 'ring_cluster_scrub_ended_timestamp_seconds{job="ring",instance="a"}', values: 1x420}
      - {series: 'ring_cluster_scrub_interval_seconds{job="ring",instance="a"}', values: 600x420}
      - {series: 'ring_cluster_scrub_ended_timestamp_seconds{job="ring-well",instance="a"}', values: 1x420}
      - {series: 'ring_cluster_scrub_interval_seconds{job="ring-well",instance="a"}', values: 0x420}
    alert_rule_test:
      - alertname: RingScrubOverdue
        eval_time: 7h
        exp_alerts:
          - exp_labels: {severity: warning, job: ring}
            exp_annotations: {summary: "No scrub has finished for twice the --scrub-interval."}

  - interval: 1m
    input_series:
      - {series: 'ring_config_reload_refused{job="ring",instance="a"}', values: 1x40}
      - {series: 'ring_config_reload_refused{job="ring-well",instance="a"}', values: 0x39 1}
    alert_rule_test:
      - alertname: RingReloadRefused
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, job: ring, instance: a}
            exp_annotations: {summary: "a cannot reload its files, so older settings and passwords are in force."}

  # An election does not start the wait again.
  - interval: 1m
    input_series:
      - {series: 'ring_config_unapplied{job="ring",instance="a"}', values: 1x35 0x4}
      - {series: 'ring_config_unapplied{job="ring",instance="b"}', values: 0x35 1x4}
      - {series: 'ring_config_unapplied{job="ring-well",instance="a"}', values: 0x35 1x4}
    alert_rule_test:
      - alertname: RingConfigNotApplied
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, job: ring}
            exp_annotations: {summary: "The cluster refuses some memgests or rules of the configuration file."}

  # The clock starts at 0. These expire after 13 days, 10 minutes and 15 days.
  - interval: 1m
    input_series:
      - {series: 'ring_certificate_expiry_timestamp_seconds{job="ring",instance="a",flag="tls-cert"}', values: 1123200x40}
      - {series: 'ring_certificate_expiry_timestamp_seconds{job="ring",instance="b",flag="tls-cert"}', values: 600x40}
      - {series: 'ring_certificate_expiry_timestamp_seconds{job="ring-well",instance="a",flag="tls-cert"}', values: 1296000x40}
    alert_rule_test:
      - alertname: RingCertificateExpiring
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, job: ring, instance: a, flag: tls-cert}
            exp_annotations: {summary: "The --tls-cert of a expires within 14 days."}
      - alertname: RingCertificateExpired
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: critical, job: ring, instance: b, flag: tls-cert}
            exp_annotations: {summary: "The --tls-cert of b has expired, so new connections fail."}
