"""Reads a stored mechanism. It imports nothing of the reduction or of Ray, so that running one starts quickly."""

from distmech.errors import located
from distmech.mechanism.binding import restore
from distmech.mechanism.mechanism import Mechanism
from distmech.mechanism.storage import store
from distmech.mechanism.storage.folder import Folder, Location
from distmech.oracles.custom.algorithm import Algorithm
from distmech.problem.setting import Setting


def load(path: Location, *, oracle: str | Algorithm | None = None, setting: str | Setting | None = None) -> Mechanism:
    """Read a mechanism that was saved. This starts no Ray.

    A folder holds no code, so a mechanism that was solved with code of your own needs that code again.

    Args:
        path: The folder, or a pyarrow URI such as "s3://bucket/pool".
        oracle: Your `Algorithm`, or "module:attribute" that names it.
        setting: Your `Setting`, or "module:attribute" that names it.

    >>> import distmech
    >>> mechanism = distmech.solve(distmech.Problem(costs=[[[3, 8], [5, 14]], [4, 9]]), workers=0)
    >>> mechanism.save("pool")
    >>> distmech.load("pool").summary.value
    8.5
    """
    folder = Folder(path)
    contents = store.read(folder)
    with located(folder):
        return Mechanism(restore(contents, oracle, setting))
