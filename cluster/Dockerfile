# From the repository's root: docker build -f cluster/Dockerfile -t distmech .
FROM python:3.11-slim

# KubeRay's probes call wget. `ray up` copies files in with rsync, and the head reaches its workers by ssh.
RUN apt-get update && apt-get install -y --no-install-recommends openssh-client rsync wget && rm -rf /var/lib/apt/lists/*
COPY pyproject.toml README.md /source/
COPY distmech /source/distmech
# The autoscaler needs boto3 on AWS. The user's number is that of the host's login, who owns the files that are mounted.
RUN pip install --no-cache-dir /source 'ray[client]' boto3 && useradd --create-home --uid 1000 ray

USER ray
WORKDIR /home/ray
# `ray up` mounts the cluster's token under the image's HOME, and assumes /root if there is none.
ENV HOME=/home/ray RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=disabled://
COPY jobs/examples examples
# This leaves the compiled kernels in the image.
RUN mkdir .ray && distmech solve examples/pool.csv -o pool --workers 0
