groups:
  - name: cycler
    rules:
      - alert: BenchTripped
        expr: cycler_state{state=~"tripped|fault|held"} == 1
        annotations:
          summary: "{{ $labels.bench }} has tripped, failed or been stopped, and waits for an operator."
      - alert: BenchSilent
        expr: up{job="cycler"} == 0
        for: 2m
        annotations:
          summary: "{{ $labels.instance }} does not answer."
      - alert: BenchDiskNearlyFull
        expr: cycler_disk_free_bytes < 1e9
        for: 5m
        annotations:
          summary: "{{ $labels.bench }} has under 1 GB of disk left."
