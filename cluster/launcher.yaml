# ray up cluster/launcher.yaml. Set the image to one built from cluster/Dockerfile.
cluster_name: distmech
max_workers: 16
idle_timeout_minutes: 5
provider: {type: aws, region: us-east-1}
auth: {ssh_user: ubuntu}
docker: {image: distmech, container_name: distmech}
available_node_types:
  head:
    resources: {}
    node_config: {InstanceType: m6i.xlarge}
  worker:
    min_workers: 0
    max_workers: 16
    resources: {}
    node_config: {InstanceType: c6i.16xlarge}
head_node_type: head
file_mounts:
  ~/.ray/auth_token: ~/.ray/auth_token
cluster_synced_files: []
setup_commands: []
head_start_ray_commands:
  - DISTMECH_WAIT_SECONDS=600 ray start --head --port=6379 --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray start --address=$RAY_HEAD_IP:6379
