# Set the image, the problem and the bucket. With --resume, a retry goes on from the checkpoint there.
# authOptions needs KubeRay 1.5.1 or later.
apiVersion: ray.io/v1
kind: RayJob
metadata: {name: distmech-solve}
spec:
  entrypoint: distmech solve examples/large-fairness-8x32.json -o s3://my-bucket/goods --workers 32 --resume
  backoffLimit: 3
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions: {mode: token}
    headGroupSpec:
      rayStartParams: {num-cpus: "0"}
      template:
        spec:
          containers:
            - {name: head, image: distmech, resources: {limits: {cpu: "2", memory: 8Gi}}}
    workerGroupSpecs:
      - groupName: workers
        replicas: 4
        minReplicas: 4
        maxReplicas: 4
        template:
          spec:
            containers:
              - {name: worker, image: distmech, resources: {limits: {cpu: "8", memory: 12Gi}}}
