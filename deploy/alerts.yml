# Prometheus alert rules for the daemons. They expect a scrape job called uicp.
groups:
  - name: uicp
    rules:
      - alert: UicpDown
        expr: up{job="uicp"} == 0 or uicp_ailment{cause="stuck"} == 1
        for: 30s
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} does not answer, or its loop is stuck."}
      - alert: UicpNoQuorum
        expr: uicp_ailment{cause="quorum"} == 1
        for: 15s
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} hears no quorum of the RSUs. Without one, nobody crosses."}
      - alert: UicpNoSensors
        expr: uicp_ailment{cause=~"sensors|port"} == 1
        for: 15s
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} gets no sound reading from its vehicle port."}
      - alert: UicpNoRelay
        # A vehicle that knows only one junction hears none while it is elsewhere, so leave idle boxes out.
        expr: uicp_ailment{cause="relay"} == 1 unless ignoring (cause, state) uicp_state{state="idle"}
        for: 30s
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} hears no relay."}
      - alert: UicpAbstaining
        # Longer than a lost journal or a step of the clock costs, with max_claim_s at its default.
        expr: uicp_ailment{cause="abstaining"} == 1
        for: 2m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} acknowledges no claim."}
      - alert: UicpKeyRefused
        expr: uicp_ailment{cause=~"expired|revoked"} == 1
        labels: {severity: critical}
        annotations: {summary: "The key of {{ $labels.instance }} is {{ $labels.cause }}."}
      - alert: UicpKeyExpiring
        expr: uicp_certificate_expiry_seconds - time() < 30 * 86400
        labels: {severity: warning}
        annotations: {summary: "The key of {{ $labels.instance }} ends within 30 days. Run uicp keys renew."}
      - alert: UicpBadClock
        expr: uicp_clock_refusing == 1 or uicp_clock_synchronised == 0 or uicp_clock_max_error_seconds > 0.05
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "The clock of {{ $labels.instance }} may be further out than clock_error_s."}
      - alert: UicpClocksDisagree
        expr: rate(uicp_drops_total{cause=~"future|stale"}[2m]) > 0.2
        for: 3m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} keeps dropping packets as {{ $labels.cause }}."}
      - alert: UicpLies
        expr: increase(uicp_lies_total[10m]) > 0
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} has proof of a lie. Its log names the key."}
