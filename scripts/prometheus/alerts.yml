# Example alerts for Ring. Each has an entry of its name in docs/operating/runbook.md.
# A job is one cluster. Only the active leader exports ring_cluster_* and
# ring_memgest_*, so those rules drop the instance, which an election changes.
groups:
  - name: ring
    rules:
      - alert: RingDataLost
        expr: max by (job, memgest) (ring_memgest_lost_shards) > 0
        labels: {severity: critical}
        annotations:
          summary: "Memgest {{ $labels.memgest }} has lost keys."

      - alert: RingUnavailable
        expr: max by (job) (ring_cluster_health{health="unavailable"}) == 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: "Some slots are not being served."

      - alert: RingNoRedundancyLeft
        expr: max by (job, memgest) (ring_memgest_survives_now == 0 and ring_memgest_survives > 0) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "One more failure may lose keys of memgest {{ $labels.memgest }}."

      - alert: RingDegraded
        expr: max by (job) (ring_cluster_health{health="degraded"}) == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The cluster has less redundancy than its schemes state."

      - alert: RingNoActiveLeader
        expr: max by (job) (ring_leader_active or ring_node_has_leader) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "No leader is active, so nothing can fail over."

      - alert: RingLeaderFlapping
        expr: max by (job) (delta(ring_leader_term[15m])) > 5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The leaders keep holding elections."

      - alert: RingLeaderDiskFailing
        expr: ring_leader_disk_failing == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Leader {{ $labels.instance }} cannot write its data directory, and takes no part."

      - alert: RingLeaderDiskLow
        expr: ring_leader_disk_free_bytes < 256 * 1024 * 1024 and ring_leader_disk_failing == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Leader {{ $labels.instance }} has less than 256 MiB left for its data directory."

      - alert: RingProcessDown
        expr: up{job=~"ring.*"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot be scraped."

      - alert: RingLoopStuck
        expr: ring_loop_turning == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The main loop of {{ $labels.instance }} is not turning."

      - alert: RingNotReady
        expr: ring_ready == 0 and ring_loop_turning == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} runs but is not ready."

      - alert: RingNodeDown
        expr: max by (job, node) (ring_cluster_node_state{state=~"silent|down"}) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The active leader does not hear {{ $labels.node }}."

      - alert: RingPeersUnreachable
        expr: ring_node_missed_peers > 0 or ring_node_has_leader == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot reach some peers, or the active leader."

      - alert: RingRebuildStalled
        expr: >-
          max by (job) (ring_cluster_rebuild_bytes > ring_cluster_rebuild_done_bytes
          and changes(ring_cluster_rebuild_done_bytes[5m]) == 0)
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "A rebuild makes no progress."

      - alert: RingPlanStalled
        expr: >-
          max by (job) (ring_cluster_plan_running == 1
          and changes(ring_cluster_plan_remaining_slots[15m]) == 0
          and changes(ring_cluster_plan_done_bytes[15m]) == 0
          and changes(ring_cluster_rebuild_done_bytes[15m]) == 0)
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "A committed plan makes no progress."

      - alert: RingMemoryDamaged
        expr: max by (job, node) (increase(ring_cluster_damaged_blocks_total[6h])) > 0
        labels: {severity: warning}
        annotations:
          summary: "Memory of {{ $labels.node }} has changed by itself."

      - alert: RingDamageUnrepaired
        expr: max by (job) (ring_cluster_scrub_unrepaired) > 0
        labels: {severity: critical}
        annotations:
          summary: "The last scrub left damage unrepaired."

      - alert: RingScrubOverdue
        expr: >-
          max by (job) (time() - ring_cluster_scrub_ended_timestamp_seconds
          > 2 * (ring_cluster_scrub_interval_seconds > 0))
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: "No scrub has finished for twice the --scrub-interval."

      - alert: RingMemoryHigh
        expr: >-
          ring_node_memory_bytes / ring_node_max_memory_bytes > 0.85
          unless on (job) increase(ring_node_evicted_keys_total[30m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is near its --max-memory."

      - alert: RingOutOfMemory
        expr: increase(ring_node_errors_total{code="OOM"}[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} refuses writes for lack of memory."

      - alert: RingRequestsFailing
        expr: sum by (job, instance) (rate(ring_node_errors_total{code=~"TRYAGAIN|CLUSTERDOWN|UNKNOWN"}[2m])) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps giving up on requests."

      - alert: RingSlowReplies
        expr: histogram_quantile(0.99, rate(ring_node_reply_wait_seconds_bucket[5m])) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "One reply in a hundred waits over 100 ms on {{ $labels.instance }}."

      - alert: RingNodeSaturated
        expr: rate(ring_node_turn_seconds_sum[5m]) > 0.9
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The one thread of {{ $labels.instance }} is fully busy."

      - alert: RingClientsDropped
        expr: increase(ring_node_clients_dropped_total[5m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} drops clients at --{{ $labels.limit }}."

      - alert: RingReloadRefused
        expr: ring_config_reload_refused == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot reload its files, so older settings and passwords are in force."

      - alert: RingConfigNotApplied
        expr: max by (job) (ring_config_unapplied) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The cluster refuses some memgests or rules of the configuration file."

      - alert: RingCertificateExpiring
        expr: 0 < ring_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The --{{ $labels.flag }} of {{ $labels.instance }} expires within 14 days."

      - alert: RingCertificateExpired
        expr: ring_certificate_expiry_timestamp_seconds <= time()
        labels: {severity: critical}
        annotations:
          summary: "The --{{ $labels.flag }} of {{ $labels.instance }} has expired, so new connections fail."
