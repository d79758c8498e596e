# ray up cluster/launcher.yaml. Set the image to one built from cluster/Dockerfile, in a registry that the nodes can pull.
# From Ray 2.61 on, `ray up` sends your token to the cluster by itself.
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
file_mounts: {}
cluster_synced_files: []
# The image has all that is needed. Left out, these would default to installing packages.
setup_commands: []
head_setup_commands: []
head_start_ray_commands:
  - ray stop
  - ray start --head --port=6379 --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379
