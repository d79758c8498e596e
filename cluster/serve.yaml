# serve run cluster/serve.yaml, after make demo. Any host but loopback needs DISTMECH_TOKEN in Ray's environment.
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
      mechanisms: [build/pool]
      replicas: 2
