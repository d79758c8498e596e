"""The Ray Serve application. `serve run` and KubeRay deploy it as `distmech.serving:build`."""

from distmech.serving.builder import build

__all__ = ["build"]
