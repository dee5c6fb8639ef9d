global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  # The rules expect this job name.
  - job_name: invar
    static_configs:
      - targets: ["invar:8080"]
