# Set the image, the bucket and the database. Create a secret "distmech" with the keys DISTMECH_TOKEN, DISTMECH_SECRET
# and PGPASSWORD.
# authOptions needs KubeRay 1.5.1 or later.
apiVersion: ray.io/v1
kind: RayService
metadata: {name: distmech}
spec:
  serveConfigV2: |
    logging_config: {enable_access_log: false}
    applications:
      - name: distmech
        import_path: distmech.serving:build
        args: {mechanisms: ["s3://my-bucket/goods"], ledger: "postgresql://distmech@my-database/books", replicas: 2, watch: true, require_token: true}
  rayClusterConfig:
    rayVersion: "2.61.0"
    authOptions: {mode: token}
    headGroupSpec:
      template: &pod
        spec:
          containers:
            - name: ray
              image: distmech
              envFrom: [{secretRef: {name: distmech}}]
              env:
                - {name: RAY_SERVE_RUN_USER_CODE_IN_SEPARATE_THREAD, value: "0"}
                - {name: RAY_SERVE_RUN_ROUTER_IN_SEPARATE_LOOP, value: "0"}
                - {name: RAY_SERVE_HTTP_PROXY_CALLBACK_IMPORT_PATH, value: distmech.runtime.serve_proxy.middlewares}
              resources: {limits: {cpu: "2", memory: 4Gi}}
    workerGroupSpecs:
      - {groupName: workers, replicas: 1, minReplicas: 1, maxReplicas: 1, template: *pod}
