# From the repository's root: docker build -f cluster/Dockerfile -t distmech .
FROM python:3.11-slim

# KubeRay's probes call wget.
RUN apt-get update && apt-get install -y --no-install-recommends wget && rm -rf /var/lib/apt/lists/*
COPY pyproject.toml README.md /source/
COPY distmech /source/distmech
RUN pip install --no-cache-dir /source && useradd --create-home ray

USER ray
WORKDIR /home/ray
COPY jobs/examples examples
ENV RAY_USAGE_STATS_ENABLED=0 RAY_USAGE_STATS_REPORT_URL=disabled://
# This leaves the compiled kernels in the image.
RUN distmech solve examples/pool.csv -o pool --workers 0
