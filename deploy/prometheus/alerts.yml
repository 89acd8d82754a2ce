groups:
  - name: nodal-mis
    rules:
      - alert: PortalDown
        expr: up{job="nodal-mis"} == 0 or absent(up{job="nodal-mis"})
        for: 1m
        labels: {severity: page}
        annotations: {summary: The web server gives no metrics.}
      - alert: ServiceDown
        expr: nodal_mis_service_up == 0
        for: 1m
        labels: {severity: page}
        annotations: {summary: "The {{ $labels.service }} does not answer."}
      - alert: ProcessDown
        expr: nodal_mis_processes == 0
        for: 1m
        labels: {severity: page}
        annotations: {summary: "No {{ $labels.role }} process is alive."}
      - alert: PricesLate
        expr: nodal_mis_posting_lateness_seconds{report="lmps", series="real"} > 0
        labels: {severity: page}
        annotations: {summary: "Prices are {{ $value | humanizeDuration }} past their deadline."}
      - alert: ReportLate
        expr: nodal_mis_posting_lateness_seconds{report!="lmps", series="real"} > 600
        labels: {severity: ticket}
        annotations: {summary: "{{ $labels.report }} is {{ $value | humanizeDuration }} past its deadline."}
      - alert: FiveMinuteQueueBehind
        expr: nodal_mis_queue_wait_seconds{queue=~"realtime|followup"} > 300
        labels: {severity: page}
        annotations: {summary: "A Run has waited {{ $value | humanizeDuration }} in {{ $labels.queue }}."}
      - alert: SlowQueueBehind
        expr: nodal_mis_queue_wait_seconds{queue=~"catchup|batch"} > 6 * 3600
        labels: {severity: ticket}
        annotations: {summary: "A Run has waited {{ $value | humanizeDuration }} in {{ $labels.queue }}."}
      - alert: RunsPutOff
        expr: nodal_mis_runs_put_off > 0
        for: 2m
        labels: {severity: page}
        annotations: {summary: "Runs in {{ $labels.queue }} cannot reach storage or the database."}
      - alert: RunsBroken
        expr: nodal_mis_recent_runs{status=~"failed|crashed"} > 0
        labels: {severity: ticket}
        annotations: {summary: "A {{ $labels.kind }} Run {{ $labels.status }}. Its log in the admin says why."}
      - alert: ScedSlow
        expr: nodal_mis_run_seconds{kind="sced", quantile="0.95"} > 40
        for: 15m
        labels: {severity: ticket}
        annotations: {summary: SCED takes most of the minute that prices are allowed.}
