"""Reads a stored mechanism. It imports nothing of the reduction or of Ray, so that running one starts quickly."""

from distmech.errors import located
from distmech.mechanism import store
from distmech.mechanism.binding import restore
from distmech.mechanism.folder import Folder, Location
from distmech.mechanism.mechanism import Mechanism
from distmech.oracles.algorithm import Algorithm
from distmech.problem.setting import Setting


def load(path: Location, *, oracle: str | Algorithm | None = None, setting: str | Setting | None = None) -> Mechanism:
    """Read the mechanism in a folder, or at a pyarrow file-system URI. This starts no Ray.

    A folder holds no code, so a mechanism that was solved with an `oracle` or a `setting` of your own needs it again.
    """
    folder = Folder(path)
    contents = store.read(folder)
    with located(folder):
        return Mechanism(restore(contents, oracle, setting))
