"""Packs objects for Ray's workers, together with the user's own code that they refer to."""

import sys
from types import ModuleType

from ray import cloudpickle

from distmech.errors import InputError
from distmech.oracles.custom.importing import is_installed


def pack(value: object, with_users_code: bool) -> bytes:
    known = cloudpickle.list_registry_pickle_by_value()
    modules = [each for each in list(sys.modules.values()) if with_users_code and _is_users(each)]
    modules = list({module.__name__: module for module in modules if module.__name__ not in known}.values())
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(value)
    except Exception as error:
        raise InputError(f"your oracle or setting cannot be sent to Ray ({error}); --workers 0 needs no Ray") from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _is_users(module: object) -> bool:
    """Whether it is plain Python that is not installed, so that another machine cannot be expected to have it."""
    if not isinstance(module, ModuleType):
        return False
    file, name = vars(module).get("__file__"), module.__name__
    plain = isinstance(file, str) and file.endswith(".py") and not is_installed(file)
    return plain and name.partition(".")[0] != "distmech" and name in sys.modules
