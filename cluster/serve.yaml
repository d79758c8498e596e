# DISTMECH_TOKEN=... serve run cluster/serve.yaml, after make demo.
# `serve deploy` does not pass on your shell's variables: add token_file and secret_file, which name files on the cluster.
proxy_location: HeadOnly
http_options:
  host: 127.0.0.1
  port: 8000
logging_config:
  enable_access_log: false
applications:
  - name: distmech
    route_prefix: /
    import_path: distmech.serving:build
    args:
      mechanisms: [build/studio]
      replicas: 2
      watch: true
      require_token: true
