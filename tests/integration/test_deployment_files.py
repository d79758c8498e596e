"""What can be checked of cluster/ without a cloud or Kubernetes."""

import shlex

import pytest
import yaml
from ray.autoscaler._private.util import validate_config
from ray.serve.deployment import Application
from ray.serve.schema import ServeApplicationSchema, ServeDeploySchema

from distmech import InputError
from distmech.cli.solve import solve
from distmech.runtime.dashboard import NEWEST_RAY, OLDEST_RAY
from distmech.serving import build
from tests.support.problems import ROOT, solved

pytestmark = pytest.mark.ray


def read(name):
    return yaml.safe_load((ROOT / "cluster" / name).read_text())


def test_the_launcher_file_fits_rays_schema():
    launcher = read("launcher.yaml")
    validate_config(launcher)
    with pytest.raises(Exception, match="max_workers"):
        validate_config(launcher | {"max_workers": "many"})


@pytest.mark.parametrize(
    "config", [read("serve.yaml"), yaml.safe_load(read("rayservice.yaml")["spec"]["serveConfigV2"])]
)
def test_a_serve_config_builds_the_application(config, tmp_path):
    (application,) = ServeDeploySchema.model_validate(config).applications
    # The schema accepts unknown keys.
    assert config.keys() <= ServeDeploySchema.model_fields.keys()
    assert config["applications"][0].keys() <= ServeApplicationSchema.model_fields.keys()
    assert application.import_path == "distmech.serving:build"
    solved("makespan-2x3").save(tmp_path / "pool")
    args = application.args | {"mechanisms": str(tmp_path / "pool"), "ledger": str(tmp_path / "ledger")}
    with pytest.raises(InputError, match="does not pass on its shell's variables"):
        build(args)
    (tmp_path / "token").write_text("sesame\n")
    assert isinstance(build(args | {"token_file": str(tmp_path / "token")}), Application)
    with pytest.raises(InputError, match="did you mean 'replicas'"):
        build({"mechanisms": str(tmp_path), "replica": 2})


def test_the_ray_job_runs_a_command_that_parses():
    words = shlex.split(read("rayjob.yaml")["spec"]["entrypoint"])
    given = solve.make_context("solve", words[2:]).params
    assert (ROOT / "jobs" / given["problem"]).is_file()
    assert given["resume"]
    assert read("rayjob.yaml")["spec"]["backoffLimit"] > 0


def test_the_pin_is_the_range_that_submit_checks():
    pin = "ray[default,serve]>={}.{},<{}.{}".format(*OLDEST_RAY, NEWEST_RAY[0], NEWEST_RAY[1] + 1)
    assert pin in (ROOT / "pyproject.toml").read_text()
